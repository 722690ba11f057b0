"""Does a change keep the speed and the gaps of every method, on every built-in binder?

Install the other revision in an environment of its own, and name its interpreter:

    python benchmarks/against_revision.py ../other/.venv/bin/python [METHOD ...]
"""

import json
import statistics
import subprocess
import sys
import warnings
from collections.abc import Iterator
from typing import Any

GAP, MOST_GROWTH, LIMIT_S = 1e-3, 1.1, 300
PROBLEMS = [(18, "gdfe"), (34, "mmse"), (40, None), (48, "thp"), (61, None)]
# `model` starts cold, since its warm start is `fast`. Each iteration of the paper's costs the same.
METHODS = {"fast": {}, "model": {"warm_start": False}, "paper": {"iterations": 20}, "heuristic": {}}
# A solve is repeated, up to this often, while the repeats take less than these seconds.
MOST_PAIRS, PAIRS_S = 5, 0.3
# On all tones, this alone would take a quarter of the time.
THINNED = {("fttb-48", 18): {"profile.tone_step": 16}}


def serve() -> None:
    """Solves each request on standard input, with whichever p2mp this interpreter has."""
    from p2mp.formulations import make_problem
    from p2mp.network import InputError, load_scenario
    from p2mp.solvers import solve

    warnings.simplefilter("ignore")
    print("serving", sys.modules["p2mp.solvers"].__file__, file=sys.stderr)
    for line in sys.stdin:
        name, overrides, problem, method = json.loads(line)
        try:
            problem = make_problem(load_scenario(name, overrides), *problem)
            result = solve(problem, method, gap=GAP, time_limit_s=LIMIT_S, **METHODS[method])
            answer = {"seconds": result.seconds, "gap": result.gap}
        except InputError:
            answer = None
        print(json.dumps(answer), flush=True)


class Revision:
    def __init__(self, python: str) -> None:
        self._process = subprocess.Popen(
            [python, __file__, "--serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def solve(self, *request: Any) -> dict[str, Any] | None:
        """None if it refuses."""
        assert self._process.stdin and self._process.stdout
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def paired(ours: Revision, theirs: Revision, *request: Any) -> list[dict[str, Any]] | None:
    """The quickest solve of each, from pairs that take turns. None if the other refuses."""
    answers: dict[Revision, list[Any]] = {ours: [], theirs: []}
    for pair in range(MOST_PAIRS):
        for revision in (ours, theirs) if pair % 2 else (theirs, ours):
            answers[revision].append(revision.solve(*request))
            if answers[theirs][0] is None:
                return None
        if sum(answer["seconds"] for answer in answers[theirs]) > PAIRS_S:
            break
    return [min(own, key=lambda answer: answer["seconds"]) for own in answers.values()]


def has_grown(ours: float | None, theirs: float | None) -> bool:
    if ours is None or theirs is None:
        return theirs is not None
    return ours > (GAP if theirs <= GAP else MOST_GROWTH * theirs)


def rows(ours: Revision, theirs: Revision, methods: list[str]) -> Iterator[list[Any]]:
    from p2mp.network.library import BUILT_IN

    for method, problem in ((method, problem) for method in methods for problem in PROBLEMS):
        for revision in (ours, theirs):  # loads the kernels
            revision.solve("fttb-12", {}, problem, method)
        ratios, grown = {}, []
        for name in sorted(BUILT_IN):
            overrides = THINNED.get((name, problem[0]), {})
            if (pair := paired(ours, theirs, name, overrides, problem, method)) is not None:
                new, old = pair
                print(method, problem, name, new, old, file=sys.stderr)
                ratios[name] = new["seconds"] / old["seconds"]
                grown += [name] * has_grown(new["gap"], old["gap"])
        if ratios:
            mean, worst = statistics.geometric_mean(ratios.values()), max(ratios.values())
            yield [f"`{method}`", problem[0], len(ratios), mean, worst, ", ".join(grown) or "none"]


def main(other_python: str, *methods: str) -> None:
    from measure import print_machine, print_table

    print_machine()
    header = ["Method", "Problem", "Binders", "Time ratio", "Worst", "Gaps that grew"]
    title = "Seconds over those of the other revision, as a geometric mean"
    ours, theirs = Revision(sys.executable), Revision(other_python)
    print_table(title, header, rows(ours, theirs, [*(methods or METHODS)]))


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    elif len(sys.argv) >= 2:
        main(*sys.argv[1:])
    else:
        sys.exit(__doc__)
