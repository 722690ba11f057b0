"""Rows that no relaxation prices: those of contiguous bands, and many short ones on holders.

The problem without them gives the bound, and guides a search that meets them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Self

from ...formulations.base import Problem, with_rules
from ...formulations.linear.formulation import NO_ROWS, Formulation, Row
from ...formulations.problems.stated import StatedProblem
from ...formulations.variants.runs import RUN_VARIABLES, MaxRuns, MinRunWidth, run_limits
from ...network.scenario import without_variants
from ..core.bounds import INFEASIBLE
from ..core.evaluation import evaluate
from ..core.incumbent import Solution
from ..engine.job import Job
from ..engine.search import Search, Start, Starts
from ..plan import NEWTON, short_rows
from ..pricing.relaxation import LpRelaxation
from ..primal.bands import Bands, BandSearch, Schedule
from ..primal.diving import with_values
from ..primal.heuristics import offer_patterns
from ..primal.margins import prices_no_rate, with_most_margin
from ..primal.sweeps import swept
from .branching import integer_values
from .patterns import PatternSearch

Solve = Callable[[Job, Starts], PatternSearch]

# The bands for each line rise through these counts. So a higher limit repeats the work of a lower
# one, and never ends below it.
_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
# With one band, only heat changes their order. With more, it would undo the relaxation's.
_HOT, _COOL = Schedule(30, (1e-2, 1e-4), (0.3, 3e-3)), Schedule(30, (1e-4, 1e-5), (0.3, 1e-2))
_LAST = Schedule(5, (2e-5, 1e-6), (3e-3, 3e-4), is_exact=True)
# One band and two get up to so many starts, but fewer where their product with the lines is more.
_MOST_STARTS, _STARTS_TIMES_LINES = 6, 72


class RunSearch(PatternSearch):
    """Under `MaxRuns` and `MinRunWidth`. Only `fast` anneals, and `model` keeps its warm start."""

    def __init__(self, job: Job, starts: Starts, solve: Solve) -> None:
        self._stated = replace(job.stated, formulation=_without_runs(job.stated.formulation))
        relaxed = replace(self._stated, problem=_without_limits(job.problem))
        self._relaxed = solve(replace(job, stated=relaxed, model=None, given=None), starts)
        super().__init__(job, starts, self._relaxed.kind)
        self.root, self._solve, self._steps = self._relaxed.root, solve, iter(())

    def run(self) -> Self:
        job, relaxed, self.has_run = self.job, self._relaxed, True
        self.offer_bound(relaxed.outcome.bound)
        self.outcome.why_open = "The bound ignores the runs, so the gap includes what they cost."
        if (best := relaxed.incumbent.feasible) and not best.found_by:
            own = evaluate(self._stated, best.allocation, job.run, best.variable_values)
            self._offer_if_feasible(own)
        if job.method == "fast" and self.bound != INFEASIBLE:
            self._steps = self._annealing()
            next(self._steps, None)
        return self

    def tightening(self) -> Iterator[None]:
        """Each step anneals again."""
        yield
        yield from self._steps

    def _offer_if_feasible(self, solution: Solution | None) -> None:
        if solution is not None and not solution.violation:
            self.offer(evaluate(self.job.stated, solution.allocation, self.job.run))

    def _annealing(self) -> Iterator[None]:
        job, limits = replace(self.job, stated=self._stated), run_limits(self.job.problem)
        relaxation, guide = _guides(self._relaxed, self._solve)
        if relaxation is None or guide is None or limits is None:
            return
        bands, own = BandSearch(guide, limits.least_tones, job.run), Search(job)
        own.outcome.bound, lines = self.outcome.bound, int(job.problem.rules.on.sum())
        most = min(limits.most, math.ceil(job.problem.scenario.shape[0] / limits.least_tones / 2))
        while True:
            best: Bands | None = None
            for count in (count for count in _COUNTS if count <= most):
                tries = min(_MOST_STARTS, _STARTS_TIMES_LINES // lines) if count <= 2 else 1
                starts = [bands.near_the_guide(count) for _ in range(max(tries, 1))]
                for start in starts + ([bands.with_count(best, count)] if best else []):
                    if best is not None and own.is_over:
                        break
                    found = bands.annealed(
                        bands.annealed(start, _COOL if count > 1 else _HOT), _LAST
                    )
                    before = own.incumbent.best
                    offer_patterns(own, relaxation, bands.active(found))
                    best = found if best is None or own.incumbent.best is not before else best
            self._offer_if_feasible(own.incumbent.best)
            yield


def swept_starts(job: Job, solve: Solve) -> list[Start]:
    """An allocation of `fast` that meets the many short rows, if there are such and it can."""
    formulation, rows = job.stated.formulation, short_rows(job.stated)
    if not rows or run_limits(job.problem):
        return []
    short = set(map(id, rows))
    others = tuple(row for row in formulation.rows if id(row) not in short)
    stated = replace(job.stated, formulation=replace(formulation, rows=others))
    job = replace(job, method="fast", model=None, given=None, whole=False, needs_bound=False)
    relaxation, guide = _guides(solve(replace(job, stated=stated), ()), solve)
    if relaxation is None or guide is None:
        return []
    offer_patterns(own := Search(job), relaxation, swept(guide, rows, job.run))
    best = own.incumbent.feasible
    return [Start("fast", best.allocation, best.variable_values)] if best else []


def _guides(
    relaxed: PatternSearch, solve: Solve
) -> tuple[LpRelaxation | None, LpRelaxation | None]:
    """A relaxation at the best integers, and one by Newton's method that is the same or like it."""
    job, root, best = relaxed.job, relaxed.root, relaxed.incumbent.feasible
    if root is None or not root.has_point:
        return None, None
    if best and (integers := integer_values(root)):
        values = {name: (best.variable_values or {})[name] for name in integers}
        fixed = replace(job.stated, formulation=with_values(job.stated.formulation, values))
        root = own if (own := relaxed.kind.relax(fixed, root.kept)).has_point else root
    if prices_no_rate(root) and (own := with_most_margin(root, job.run)).has_point:
        root = own
    if root.temperature:
        return root, root
    smooth = with_rules(
        job.problem, whole_bits=job.problem.rules.whole_bits and not job.problem.has_budgets
    )
    plain = replace(job, stated=StatedProblem(smooth, NO_ROWS), needs_bound=False)
    guide = solve(plain, ()).root if plain.plan.master == NEWTON else None
    return root, guide if guide is not None and guide.temperature else None


def _without_limits(problem: Problem) -> Problem:
    others = [own for own in problem.all_variants if type(own) not in (MaxRuns, MinRunWidth)]
    return replace(problem, scenario=without_variants(problem.scenario), variants=others)


def _without_runs(formulation: Formulation) -> Formulation:
    """Leaving rows out only relaxes it, whoever wrote them. An objective keeps its variables."""
    kept = (formulation.objective and formulation.objective.terms) or {}
    names = (own.name for own in formulation.variables if own.name.startswith(RUN_VARIABLES))
    gone = {("variable", name) for name in names}
    rows = tuple(row for row in formulation.rows if not _is_of_runs(row, gone))
    gone -= kept.keys()
    variables = tuple(own for own in formulation.variables if ("variable", own.name) not in gone)
    return replace(formulation, rows=rows, variables=variables)


def _is_of_runs(row: Row, variables: set[tuple[str, str]]) -> bool:
    return not variables.isdisjoint(row.terms) or row.name.startswith("run_is_counted")
