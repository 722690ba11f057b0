"""Every problem under every method, each certified."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ...formulations.base import Problem, Variant
from ...formulations.problems.upstream_power import has_loose_bound
from ...formulations.results.documents import library_versions
from ...network.display.progress import Progress, shown
from ...network.scenario import Scenario
from ...network.support.errors import UnsupportedError
from ...solvers.methods import METHODS, capability_of
from ..algorithms import GivenMethod, Method, chosen_methods
from ..reporting.frames import frame_of
from ..reporting.views import Footnotes, Part, Study, heading
from ..rows import Row, certified_rows, reference_results, show_unchecked, solved_row, within
from ..selection import chosen_problems, is_in_the_paper, small_gdfe
from . import table

if TYPE_CHECKING:
    import pandas as pd

# These limits let the default comparison end within a minute on two cores.
_QUICK_LIMITS_S = {"model": 20.0, "paper": 10.0}
_FULL_LIMITS_S = {"model": 60.0, "paper": 60.0}
# On a large binder, even `fast` takes minutes for 18.
_QUICK_18_S = 30.0
_SLOW = tuple(_QUICK_LIMITS_S)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Study):
    """What `compare` found: a `Row` for each problem and method."""

    scenario: Scenario
    rows: tuple[Row, ...]
    interrupted: bool = False

    @property
    def passed(self) -> bool:
        """Whether some method found an allocation, and no result failed its checks."""
        reports = [row.report for row in self.rows if row.report]
        return any(r.feasible for r in reports) and not any(r.failures for r in reports)

    def write_report(self, folder: str | os.PathLike[str]) -> Path:
        """Writes a report with the tables and a map of the tones, and returns its page."""
        from .page import write_comparison

        return write_comparison(self.scenario, self.rows, folder)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each problem and method. An interval is two columns, `_low` and `_high`."""
        return frame_of(row.to_dict() for row in self.rows)

    def view(self) -> Iterator[Part]:
        notes = Footnotes()
        yield from heading(self.scenario)
        yield from table.tables(self.rows, notes)
        yield from table.legend(self.rows)
        yield from notes.lines()

    def to_dict(self) -> dict[str, Any]:
        return {
            "scenario": self.scenario.name,
            "lines": list(self.scenario.lines),
            "groups": [list(group) for group in self.scenario.groups],
            "tones": self.scenario.shape[0],
            "interrupted": self.interrupted,
            "rows": [row.to_dict() for row in self.rows],
            "versions": library_versions(),
        }


class _Case(NamedTuple):
    problem: Problem
    methods: list[Method]
    caveat: str = ""
    is_limited: bool = False


def _plan(problems: list[Problem], methods: list[Method], everything: bool) -> list[_Case]:
    """Lists the cases. Only `everything` adds the slow ones.

    Those are a problem's second large model, `paper` on 34 with the GDFE, 18 with linear MMSE, and
    the model of 18 where that is only a bound.
    """
    cases, seen = [], set()
    for problem in problems:
        if problem.shares_tones and everything:
            cases += [_Case(problem, methods), *_convex_case(problem, methods)]
        elif problem.shares_tones:
            slow = ("model",) if _is_model_only_a_bound(problem) and len(methods) > 1 else ()
            if problem.number not in seen:
                quick = [m for m in methods if m.name not in slow]
                cases.append(_Case(problem, quick, is_limited=True))
        else:
            slow = ("model",) if is_in_the_paper(type(problem), problem.vectoring) else _SLOW
            if everything or problem.number not in seen or len(methods) == 1:
                slow = ()
            cases.append(_Case(problem, [m for m in methods if m.name not in slow]))
        seen.add(problem.number)
    return cases


def _is_model_only_a_bound(problem: Problem) -> bool:
    try:
        return has_loose_bound(problem)
    except UnsupportedError:  # 18 refuses one of the variants, and each method's row will say so
        return False


def _convex_case(problem: Problem, methods: list[Method]) -> list[_Case]:
    """Where the model of 18 is only a bound, a small case at 0 dB shows what it can do."""
    if problem.vectoring != "gdfe" or problem.scenario.snr_gap == 1:
        return []
    small = small_gdfe(problem)
    caveat = (
        f"A case that is small enough for cvxpy: {small.scenario.shape[0]} tones and a gap of "
        "0 dB. Its rates do not compare with those of other rows."
    )
    return [_Case(small, methods, caveat)] * (small is not problem)


def compare(
    scenario: Scenario,
    problems: Iterable[int | str] | None = None,
    methods: Iterable[GivenMethod] | None = None,
    *,
    vectorings: Sequence[str] | None = None,
    variants: Sequence[Variant] = (),
    everything: bool = False,
    solver: str | None = None,
    gap: float = 1e-3,
    time_limit_s: float | None = None,
    progress: Progress | bool | None = None,
    log: bool = False,
) -> Comparison:
    """Solves and certifies each problem by each method. Ctrl-C keeps the rows so far.

    A method is as for `sweep`: a name, or an algorithm of your own. None is warm-started.
    `vectorings` may include a `Postcoder` or `Precoder` of your own.
    `everything`, or naming the problems, adds the slow rows. `time_limit_s` holds for each row.
    Without it, the slow methods have limits of their own. `progress` and `log` are as for `solve`.
    """
    chosen = chosen_problems(scenario, problems, vectorings, variants)
    cases = _plan(chosen, chosen_methods(methods or METHODS), everything or bool(problems))
    limits_s = _FULL_LIMITS_S if everything else _QUICK_LIMITS_S
    if time_limit_s is not None:
        limits_s = dict.fromkeys(METHODS, time_limit_s)
    rows: list[Row] = []
    with shown(progress, log) as progress:
        for index, (problem, own_methods, caveat, is_limited) in enumerate(cases):
            solved: list[Row] = []
            try:
                for step, method in enumerate(own_methods):
                    done = (index + step / len(own_methods)) / len(cases)
                    report = within(progress, f"{problem.label}, {method.name}", done)
                    limit_s = limits_s.get(method.name, _QUICK_18_S if is_limited else None)
                    options = {"gap": gap, "time_limit_s": limit_s, "log": log, "progress": report}
                    if method.name == "model":
                        options |= {"solver": solver, "warm_start": False}
                    solved.append(replace(solved_row(problem, method, **options), caveat=caveat))
                    show_unchecked(solved[-1])
                    if index == step == 0:  # only now, so that the first result does not wait
                        _compile_ahead(cases)
                rows += certified_rows(problem, solved, reference_results(problem, solved))
            except KeyboardInterrupt:
                return Comparison(scenario, (*rows, *certified_rows(problem, solved)), True)
    return Comparison(scenario, tuple(rows))


def _compile_ahead(cases: list[_Case]) -> None:
    """With an empty cache, another core compiles for the later rows while these are solved."""
    from ...network.support.jit import compile_ahead  # it loads Numba

    needed = {}
    for case in cases:
        for method in (m for m in case.methods if m.is_built_in):
            with suppress(UnsupportedError):
                capability = capability_of(case.problem, method.name)
                needed.setdefault(capability.routine, capability)
    for capability in reversed(needed.values()):  # the last to be imported is compiled first
        capability.load()
    compile_ahead()
