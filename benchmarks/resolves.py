"""Re-solves from an earlier result against cold solves, and least power."""

import statistics
from collections.abc import Callable, Iterator
from typing import Any

from measure import percent, print_machine, print_table

from p2mp.formulations import Guarantees, LeastPower, LinesOff, Tiers, Variant, make_problem
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

BINDERS = ("fttb-12", "fttb-12-strong")
FRUGAL = [LeastPower(), Guarantees(200)]
# The problems, the variants before, and those after something has happened to one line.
CHANGES: dict[str, tuple[tuple[int, ...], list[Variant], Callable[[str], list[Variant]]]] = {
    "a line leaves": ((34, 48), [], lambda line: [LinesOff([line])]),
    "a tier falls to 0.8": ((34, 48), [], lambda line: [Tiers({line: 0.8})]),
    "a tier rises to 1.2": ((34, 48), [], lambda line: [Tiers({line: 1.2})]),
    "a line is guaranteed 450": ((34, 48), [], lambda line: [Guarantees({line: 450})]),
    "least power, 200 to 240": ((48,), FRUGAL, lambda line: [*FRUGAL, Guarantees({line: 240})]),
}


def resolves(name: str) -> Iterator[list[Any]]:
    scenario = load_scenario(name)
    for change, (numbers, before, after) in CHANGES.items():
        for number in numbers:
            problems = [make_problem(scenario, number, variants=after(n)) for n in scenario.lines]
            cold_s = [solve(problem).seconds for problem in problems]
            start = solve(make_problem(scenario, number, variants=before))
            warm = [solve(problem, start=start) for problem in problems]
            reports = [certify(*pair) for pair in zip(problems, warm, strict=True)]
            assert all(report.passed for report in reports)
            shares = [own.seconds / seconds for own, seconds in zip(warm, cold_s, strict=True)]
            yield [
                change,
                number,
                statistics.median(cold_s),
                statistics.median(shares),
                max(shares),
                sum(share <= 0.2 for share in shares),
                percent(max(report.gap or 0.0 for report in reports)),
            ]


def least_power() -> Iterator[list[Any]]:
    for name in BINDERS:
        for vectoring in ("thp", "zf"):
            row: list[Any] = [f"`{name}`", vectoring]
            for mbps in (50, 200, 300, 370):
                variants = [LeastPower(), Guarantees(mbps)]
                problem = make_problem(load_scenario(name), 48, vectoring, variants=variants)
                results = [solve(problem) for _ in range(3)]
                report = certify(problem, results[0])
                assert report.passed
                seconds = statistics.median(result.seconds for result in results)
                row.append(f"{seconds:.2f} s, {percent(report.gap)}")
            yield row


if __name__ == "__main__":
    print_machine()
    header = ["Binder", "Precoder", "50 Mbit/s", "200", "300", "370"]
    print_table("Least power, with its certified gap", header, least_power())
    header = ["Change", "Problem", "Cold seconds", "Median share", "Worst share"]
    header += ["Lines within 0.2", "Worst gap"]
    for binder in BINDERS:
        print_table(f"Re-solving on {binder}, for each line in turn", header, resolves(binder))
