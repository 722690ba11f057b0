"""Whether "Verified" is true at any scale: the property tests at length, and a large check.

    python benchmarks/any_units.py [MODELS]

It exits with 1 if any model gives a false claim or another answer, or if `verify` and the bare
checker disagree.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from joblib import Parallel, delayed
from measure import print_machine, print_table

from p2mp.formulations import make_problem
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import bundle, verify

TESTS = str(Path(__file__).parent.parent / "tests")
# Most are at the mask, where brute force gives the exact optimum.
KINDS = [(34, "mmse"), (34, "zf"), (40, None), (61, None)] * 4
KINDS += [(48, "thp"), (48, "zf"), (18, "gdfe"), (18, "gdfe")]
COPIES = 30
# Problems, and the outcomes of one model.
Outcomes = tuple[int, list[str]]


def one_model(seed: int, test: str) -> Outcomes:
    sys.path.append(TESTS)
    import damaged_results
    import integer_rows
    import scaled_models

    warnings.filterwarnings("ignore", "channel")
    warnings.simplefilter("error", RuntimeWarning)
    number, vectoring = KINDS[seed // 2 % (4 if test == "integers" else len(KINDS))]
    try:
        if test == "damaged":
            with tempfile.TemporaryDirectory() as folder:
                check = damaged_results.check_damaged_copies
                return number, [*map(str, check(seed, number, vectoring, Path(folder), COPIES))]
        if test == "fast":  # it has no whole model to fall back on, so its gap may stay open
            case = scaled_models.Case.drawn(seed, number, vectoring)
            result = scaled_models.solved(case, scaled_models.Units(seed), "fast")[0]
        else:
            is_integer = test == "integers"
            check = integer_rows.check_integers if is_integer else scaled_models.check_any_units
            result = check(seed, number, vectoring)
    except Exception as error:
        print(f"Seed {seed}, problem {number}: {error!r}"[:500], file=sys.stderr)
        return number, ["fault"]
    is_proved = result.certificate is not None and result.bound_source != "solver"
    return number, [f"{result.status}, {'proved' if is_proved else 'claimed'}"]


def counted(models: int, test: str) -> dict[int, Counter[str]]:
    counts: dict[int, Counter[str]] = {}
    jobs: Any = Parallel(2)(delayed(one_model)(seed, test) for seed in range(models))
    for number, outcomes in jobs:
        counts.setdefault(number, Counter()).update(outcomes)
    return counts


def print_counts(title: str, counts: dict[int, Counter[str]], columns: list[str]) -> None:
    rows = ([n, own.total(), *(own[c] for c in columns)] for n, own in sorted(counts.items()))
    print_table(title, ["Problem", "All", *columns], rows)


def with_many_rows(model: Any) -> None:
    """A big M in each row, on 24 holders. In 48 it is on their powers."""
    model.on = pyo.Var(domain=pyo.Binary)
    model.must = pyo.Constraint(expr=model.on >= 1)
    has_powers, mask_mw = hasattr(model, "power_mw"), model.layout.problem.scenario.mask_mw

    def row(_: Any, k: int) -> Any:
        if has_powers:
            sent = sum(model.power_mw[k, line] for line in model.lines)
            return sent <= 4 * float(mask_mw[k]) + 1e9 * (1 - model.on)
        held = sum(model.holds[k + i, line] for i in (0, 1) for line in model.lines)
        return held <= 6 + 1e9 * (1 - model.on)

    model.many = pyo.Constraint(range(2000), rule=row)


def seconds_of(work: Callable[..., object], *arguments: Any, **options: Any) -> float:
    started_s = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - started_s


def large_checks(folder: Path) -> Iterator[list[Any]]:
    path, proof = folder / "result.json", folder / "proof.pyz"
    for name in ("fttb-12", "fttb-12-strong"):
        for number in (34, 48):
            problem = make_problem(load_scenario(name), number)
            model = problem.model()
            with_many_rows(model)
            solve(problem, "model", model=model, gap=0.01, time_limit_s=120).save(path)
            bundle(path, proof)
            assert verify(path).loss is not None
            runs = [sys.executable, "-m", "p2mp.cli", "verify", path], [sys.executable, proof]
            times_s = [seconds_of(subprocess.run, r, check=True, capture_output=True) for r in runs]
            priced = len(json.loads(path.read_text())["certificate"]["row_multipliers"])
            yield [name, number, priced, *times_s]


def main(models: int) -> int:
    warnings.filterwarnings("ignore", "channel")
    with tempfile.TemporaryDirectory() as folder:
        header = ["Binder", "Problem", "Multipliers", "`verify`, s", "Bundle, s"]
        print_table("A result with 2,000 rows", header, large_checks(Path(folder)))
    answers, verdicts = counted(models, "units"), counted(models // 10, "damaged")
    integers, fast = counted(models // 10, "integers"), counted(models // 10, "fast")
    ends = [f"{end}, {how}" for end in ("optimal", "infeasible") for how in ("proved", "claimed")]
    print_counts("Models in any units", answers, [*ends, "feasible, proved", "fault"])
    print_counts("The same in fast", fast, [*ends, "feasible, proved", "failed, proved", "fault"])
    print_counts("Models with four integer variables", integers, [*ends, "fault"])
    print_counts("Damaged results, by exit status", verdicts, ["0", "1", "2", "3", "fault"])
    tests = answers, fast, integers, verdicts
    return int(any(own["fault"] for test in tests for own in test.values()))


if __name__ == "__main__":
    print_machine()
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 5000))
