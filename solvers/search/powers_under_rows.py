"""The steps of either method for 18 outside its convex case, under added rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...formulations.allocation import Allocation, active_of, in_one_order, power_at_mask_mw
from ...formulations.base import ChangedRules, fixed_order
from ...formulations.linear.formulation import Formulation
from ...formulations.objectives import Terms
from ...formulations.problems.stated import StatedProblem
from ...formulations.problems.upstream_fdma import UpstreamFdma
from ...network.scenario import without_variants
from ...network.support.arrays import Floats
from ..core.bounds import INFEASIBLE
from ..core.evaluation import evaluate
from ..core.incumbent import Solution
from ..core.outcome import Outcome
from ..engine.job import Job
from ..engine.search import Search
from ..pricing.proofs import conflict_bound, missing_ranges
from ..shared_tones.by_columns import bound_by_columns, generated, write_back
from ..shared_tones.repair import polished
from ..shared_tones.searched_columns import searched_solution
from .fdma import solve_fast_job
from .linear_receivers import Tightening, bound_under_rows

# The convex version's bound lies several percent above any allocation, so this will do for it,
# and for a first solve of FDMA.
_BOUND_GAP = 8e-3


def solve_under_rows(job: Job, without_rows: Callable[[], Outcome], effort: Tightening) -> Outcome:
    """The answer is the best of three: that without the rows, FDMA's, and a search's."""
    stated, run, search = job.stated, job.run, Search(job)
    if (conflict := stated.presolved.conflict) is not None:
        return Outcome(None, conflict_bound(stated, conflict), status="infeasible", stated=stated)
    if stated.formulation.narrows:
        with run.for_a_share(0.3):
            plain = without_rows()
        search.offer_bound(plain.bound)
        search.offer(plain.allocation and evaluate(stated, plain.allocation, run))
        if search.bound == INFEASIBLE:
            return search.finished()
    are_slack, solved = search.incumbent.feasible is not None, None
    with run.for_a_share(0.4):
        fdma, fdma_bound = _by_fdma(job, max(run.gap, _BOUND_GAP))
    search.offer(fdma)
    has_boxes, pool, y = effort.uses_ceilings(job.problem.vectoring), None, np.empty(0)
    if not are_slack or (has_boxes and effort.is_wanted):
        with run.for_a_share(0.5), run.aside(max(run.gap, _BOUND_GAP)):
            solved = pricer, master = generated(stated, run)
        search.offer_bound(bound_by_columns(stated, solved, run))
        if search.bound == INFEASIBLE:
            return search.finished()
        y = np.zeros(len(pricer.coupling)) if master.y is None or master.infeasible else master.y
        search.outcome.note(missing_ranges(pricer.program, y) if search.bound is None else "")
        order = fixed_order(job.problem)
        order = np.argsort(pricer.prices_at(y, 1.0)[0], kind="stable") if order is None else order
        starts = [] if fdma is None else [fdma.usage.power_mw / pricer.prices.mask_mw[:, None]]
        found, pool, y = searched_solution(stated, order, y, starts, run)
        search.offer(found)
        if best := search.incumbent.feasible:
            search.offer(polished(stated, best, run))
    if search.incumbent.value < fdma_bound and run.gap < _BOUND_GAP:
        search.offer(_by_fdma(job, run.gap)[0])
    if has_boxes and pool is not None:
        bound_under_rows(search, pool, y, effort)
    search.fall_back_on_silence()
    write_back(search, solved)
    return search.finished()


def _by_fdma(job: Job, gap: float) -> tuple[Solution | None, float]:
    """The solution and the bound of 34 under the same rows. A power is the mask or nothing."""
    problem, scenario = job.problem, without_variants(job.problem.scenario)
    fdma = UpstreamFdma(scenario, problem.vectoring, [ChangedRules(vars(problem.rules))])
    stated = StatedProblem(fdma, _on_holders(job.stated.formulation, scenario.mask_mw))
    with job.run.aside(gap):
        outcome = solve_fast_job(Job(stated, job.run, method="fast"))
    found, bound = outcome.solution, np.inf if outcome.bound is None else outcome.bound.value
    if found is None or found.violation:
        return None, bound
    power_mw = power_at_mask_mw(scenario, active_of(found.allocation))
    allocation = in_one_order(Allocation(None, power_mw), fixed_order(fdma))
    return evaluate(job.stated, allocation, job.run, found.variable_values), bound


def _on_holders(formulation: Formulation, mask_mw: Floats) -> Formulation:
    def translated(terms: Terms) -> Terms:
        on_powers = {q: a for q, a in terms.items() if q[0] == "power_mw"}
        on_holders = {("holds", *q[1:]): a * float(mask_mw[q[1]]) for q, a in on_powers.items()}
        return {q: a for q, a in terms.items() if q not in on_powers} | on_holders

    rows = tuple(row._replace(terms=translated(row.terms)) for row in formulation.rows)
    if (objective := formulation.objective) is not None:
        objective = replace(objective, terms=translated(objective.terms or {}))
    return replace(formulation, rows=rows, objective=objective)
