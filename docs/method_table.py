"""Prints the table in methods.md of what each method takes, by asking solvers/methods.py."""

from contextlib import suppress

import p2mp.formulations as f
from p2mp.formulations.robust import channels_of
from p2mp.network import InputError, load_scenario
from p2mp.solvers.methods import METHODS
from p2mp.solvers.plan import refusal


class OwnRows(f.Variant):
    def constrain(self, model: object, problem: f.Problem) -> None:
        pass


class OnItsOwnChannel(f.Variant):
    """Stands for `Robust`, whose channels must fit each scenario."""


VARIANTS = {
    "none": [],
    "`Tiers`": [f.Tiers({"1": 2})],
    "`Guarantees`": [f.Guarantees(1)],
    "`WeightedSum`": [f.WeightedSum()],
    "`ProportionalFair`": [f.ProportionalFair()],
    "`LeastPower`": [f.Guarantees(1), f.LeastPower()],
    "`Lexicographic`": [f.Lexicographic()],
    "`LinesOff`": [f.LinesOff(["1"])],
    "`DecodingOrder`": [f.DecodingOrder([str(n) for n in range(12, 0, -1)])],
    "`BitCap`": [f.BitCap(12)],
    "`WholeBits`": [f.WholeBits()],
    "`Bands`": [f.Bands(4)],
    "`MaxRuns`": [f.MaxRuns(2)],
    "`MinRunWidth`": [f.MinRunWidth(400)],
    "`CpePowerLimit`": [f.CpePowerLimit(0)],
    "`LinePowerLimit`": [f.LinePowerLimit(0)],
    "`WireMask`": [f.WireMask()],
    "`WireBudgets`": [f.WireBudgets()],
    "`Robust`": [OnItsOwnChannel()],
    "your own rows or objective": [OwnRows()],
}


def problems_with(variants: list[f.Variant]) -> dict[str, f.Problem]:
    """The problems that these variants apply to, by their names in the table."""
    problems = {}
    for number, gap_db in [(18, 10), (18, 0), (34, 10), (40, 10), (48, 10), (61, 10)]:
        scenario = load_scenario("fttb-12", {"profile.tone_step": 200, "profile.gap_db": gap_db})
        with suppress(InputError):
            own = [f.Robust([scenario]) if isinstance(v, OnItsOwnChannel) else v for v in variants]
            vectoring = own[0].for_vectoring if own else None
            problem = f.make_problem(scenario, number, vectoring, own)
            assert problem.rules and channels_of(problem)  # a variant that does not apply raises
            problems[f"{number}†" if getattr(problem, "convex", False) else str(number)] = problem
    return problems


def table() -> str:
    rows = [["Variant", "Applies to", *(f"`{method}`" for method in METHODS)]]
    for name, variants in VARIANTS.items():
        problems = problems_with(variants)
        rows.append([name, ", ".join(problems)])
        for method in METHODS:
            taken = [key for key, problem in problems.items() if not refusal(problem, method)]
            rows[-1].append("yes" if len(taken) == len(problems) else ", ".join(taken) or "no")
    lines = [f"| {' | '.join(row)} |" for row in rows]
    lines.insert(1, "|---" * len(rows[0]) + "|")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table())
