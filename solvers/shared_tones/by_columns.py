"""The convex case of 18 by column generation, where every row is linear.

A column is the powers and one decoding order on an aggregate of tones. Capacities are concave in
the powers, so the average of the columns' powers can deliver the average of their rates, with
orders that are shared in time. Column generation thus solves the problem itself, with no gap.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...formulations.linear.formulation import Formulation, Row, Variable
from ...formulations.models.conic_values import write_every_multiplier, write_point
from ...formulations.models.origin import origin_of
from ...formulations.objectives import LinearObjective, Quantity
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.proofs import RowProof, TangentProof
from ..backends.request import Termination
from ..core.bounds import INFEASIBLE, Bound
from ..core.evaluation import evaluate
from ..core.gdfe_outcome import convex_version, gdfe_outcome
from ..core.incumbent import Solution
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import OVERRUN_S, Run
from ..core.time_sharing import Schedule, aimed_at, best_schedule
from ..core.weighted_rate import tangent_bound
from ..engine.job import Job
from ..engine.lexicographic import maximise_further_levels
from ..engine.lp_master import solve_by_lp
from ..engine.relaxation import MasterSolution
from ..engine.search import Search
from ..pricing.proofs import conflict_bound, missing_ranges
from .concave_powers import Spectra, SpectrumPricer
from .proofs import named_multipliers, row_bound
from .repair import repaired, within_power_caps

_FINEST_TOLERANCE = 1e-7
# With at most this many powers, the finest tolerance costs next to nothing.
_FEW_POWERS = 100
# The share of the time that column generation may take. The rest turns columns into an allocation.
_FOR_COLUMNS = 0.8
_LEVEL_SLACK = 1e-7
_MANY_ROWS = 150


class _Solved(NamedTuple):
    pricer: SpectrumPricer
    master: MasterSolution[Spectra]


def solve_by_columns(job: Job) -> Outcome:
    stated, run, search = job.stated, job.run, Search(job)
    if (conflict := stated.presolved.conflict) is not None:
        return Outcome(None, conflict_bound(stated, conflict), status="infeasible", stated=stated)
    solved = generated(stated, run)
    search.outcome.bound = bound_by_columns(stated, solved, run)
    if search.bound == INFEASIBLE:
        return search.finished()
    pricer, master = solved
    if search.bound is None and master.y is not None and stated.formulation:
        search.outcome.note(missing_ranges(pricer.program, master.y))
    search.offer(_solution(stated, solved, run))
    if stated.formulation.narrows and not search.is_closed:
        # The problem's own bound needs no multipliers, and is exact if a line is dead.
        silent, on = Schedule.unscheduled(0 * pricer.latest.power), job.problem.rules.on
        plain = gdfe_outcome(job.problem, [silent], on * 1.0, run).bound
        search.offer_bound(plain)
    if (count := int(pricer.coupling.sum())) > _MANY_ROWS and not search.is_closed:
        search.outcome.note(
            f"{count:,} rows tie tones to each other or to a variable, and column generation is "
            "slow with so many. Raise profile.tone_step. On about 64 tones, whole=True takes them."
        )
    search.fall_back_on_silence()
    maximise_further_levels(search, lambda kept, at: _level(job, kept, at), _LEVEL_SLACK)
    write_back(search, solved)
    return search.finished()


def write_back(search: Search, solved: _Solved | None) -> None:
    """Gives the user's model, if there is one, the incumbent and any multipliers."""
    job, best, named = search.job, search.incumbent.feasible, {}
    if solved is not None and solved.master.y is not None:
        named = solved.pricer.program.multipliers_by_name(solved.master.y)
    if job.model is not None and best is not None:
        origin = origin_of(job.problem, job.model)
        write_point(origin, job.model, best.usage, best.variable_values)
        write_every_multiplier(origin, job.model, named)


def generated(stated: StatedProblem, run: Run, first: Sequence[Spectra] = ()) -> _Solved:
    program, (tones, lines, _) = stated.relaxed, stated.problem.scenario.shape
    tolerance = max(run.gap / 4 * (tones * lines > _FEW_POWERS), _FINEST_TOLERANCE)
    pricer = SpectrumPricer(program, run, min(tolerance / 20, 1e-5))
    if (multipliers := pricer.tone_rows.conflict(run.lp_limit_s)) is not None:
        y = pricer.tone_rows.with_limits_priced(np.zeros(len(program.rows)), multipliers)
        return _Solved(pricer, MasterSolution(pricer.with_notches_priced(y, 0.0), infeasible=True))
    with run.for_a_share(_FOR_COLUMNS):
        master = solve_by_lp(pricer, run, tolerance, first=first)
    if master.infeasible:
        master = replace(master, y=pricer.sparsified_ray())
    return _Solved(pricer, master)


def bound_by_columns(stated: StatedProblem, solved: _Solved, run: Run) -> Bound | None:
    (pricer, master), instance = solved, Instance.of(stated.problem)
    if master.y is None:
        return None
    objective_weight = float(not master.infeasible)
    convex, best = pricer.prices.convex, pricer.best.get(objective_weight)
    point = np.zeros(convex.link.scale.shape) if best is None else best.point
    if not stated.has_rows:  # weights alone prove it, as in the other methods
        weights = pricer.prices_at(master.y, objective_weight)[0].clip(0)
        value = tangent_bound(convex, weights, 0 * point, point)
        proof = TangentProof(weights, point_mw=point * pricer.prices.mask_mw[:, None])
        if master.infeasible:
            return Bound(INFEASIBLE, proof) if instance.proves_infeasible(weights, value) else None
        bound = instance.converted(Bound(instance.bound(weights, value), proof))
        return bound if np.isfinite(bound.value) else None
    named, means = named_multipliers(stated, master.y, objective_weight)
    bound = row_bound(stated, named, means, run, point, objective_weight)
    if bound is None or not master.infeasible:
        return bound
    assert isinstance(bound.proof, RowProof)
    named, point_mw = bound.proof.row_multipliers, bound.proof.point_mw
    farkas = conflict_bound(stated, named, stated.presolved.multipliers_from(named))
    return (
        replace(farkas, proof=replace(farkas.proof, point_mw=point_mw)) if bound.value < 0 else None
    )


def _solution(stated: StatedProblem, solved: _Solved, run: Run) -> Solution | None:
    """The allocation that the restricted master's mix of columns stands for."""
    (pricer, master), problem = solved, stated.problem
    # If time ran out before there was one, any column is worth a try.
    mix = master.solution or [(pricer.latest, np.ones(pricer.block_count))]
    shares = np.array([own for _, own in mix])
    shares /= shares.sum(axis=0)
    power, bits = np.einsum("ck,cxkn->xkn", shares, [spectra for spectra, _ in mix])
    power, demands = within_power_caps(stated, power), bits.sum(axis=0)
    convex = pricer.prices.convex
    weights = convex.on * 1.0 if master.y is None else pricer.prices_at(master.y, 1.0)[0].clip(0)
    # Without their orders the powers are of no use, so these are found even after Ctrl-C.
    last = run
    if run.interrupted or run.remaining_s < OVERRUN_S:
        last = Run(run.gap, OVERRUN_S, run.progress)
    target = convex_version(Instance.of(problem))
    if stated.formulation or stated.objective.logarithmic or not target.on.any():
        target = aimed_at(convex, demands)
    schedule = best_schedule(target, power, weights, last)
    values = None if master.z is None else pricer.program.by_name(master.z)
    found = evaluate(stated, schedule.allocation(problem.scenario), last, values)
    if not stated.formulation:
        return found
    claimed = np.exp(master.value) if stated.objective.logarithmic else master.value
    return repaired(stated, found, demands * convex.mbps_per_bit, claimed, last)


def _level(job: Job, kept: list[float], present: Solution) -> tuple[Termination, Solution | None]:
    """A further level of the lexicographic objective. It starts from the present allocation."""
    usage, mask_mw = present.usage, job.problem.scenario.mask_mw
    assert usage.bits is not None
    stated = replace(job.stated, formulation=_with_level(job.stated, kept))
    solved = generated(stated, job.run, [Spectra(usage.power_mw / mask_mw[:, None], usage.bits)])
    found = _solution(stated, solved, job.run)
    termination = Termination(found is not None, None, job.run.stop)
    if found is None or found.violation:
        return termination, None
    return termination, evaluate(job.stated, found.allocation, job.run, present.variable_values)


def _with_level(stated: StatedProblem, kept: list[float]) -> Formulation:
    """The sum of the j lowest rates is the most of j × threshold − what the rates fall below it."""
    rules, formulation = stated.problem.rules, stated.formulation
    rows, variables, sums = list(formulation.rows), list(formulation.variables), []
    for j in range(len(kept) + 1):
        threshold: Quantity = ("variable", f"p2mp_threshold[{j}]")
        sums.append({threshold: j + 1.0})
        for n in np.flatnonzero(rules.on).tolist():
            below: Quantity = ("variable", f"p2mp_below[{j},{n}]")
            terms = {threshold: 1.0, below: -1.0, ("rate_mbps", n): -1 / float(rules.tiers[n])}
            rows.append(Row(f"p2mp_falls_below[{j},{n}]", terms, upper=0.0))
            sums[j][below] = -1.0
        variables += [Variable(name, 0.0) for _, name in sums[j]]
    rows += [Row(f"p2mp_kept[{j}]", sums[j], lower=least) for j, least in enumerate(kept)]
    objective = LinearObjective(sums[-1])
    return replace(formulation, rows=tuple(rows), variables=tuple(variables), objective=objective)
