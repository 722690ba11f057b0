"""The steps of `fast` for 18 outside its convex case, in order."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...formulations.allocation import active_of, by_line
from ...formulations.base import ChangedRules, Problem
from ...formulations.linear.formulation import Formulation
from ...formulations.problems.stated import StatedProblem
from ...formulations.problems.upstream_fdma import UpstreamFdma
from ...formulations.problems.upstream_power import has_few_subsets
from ...formulations.results.proofs import SubsetProof, TangentProof
from ...formulations.results.result import Result
from ...network.display.text import some_of
from ...network.scenario import without_variants
from ...network.support.arrays import Floats, Ints
from ...network.support.errors import UnsupportedError
from ...network.vectoring.link import GDFE, Link
from ..core.bounds import INFEASIBLE, Bound
from ..core.evaluation import usage_of
from ..core.gdfe_outcome import convex_version, gdfe_outcome
from ..core.instance import Instance
from ..core.outcome import Outcome
from ..core.run import Run
from ..core.time_sharing import Schedule, best_schedule
from ..engine.gap_history import GapHistory
from ..engine.job import Job
from ..engine.unbounded import solve_unless_unbounded
from ..plan import lists_patterns
from ..shared_tones.balancing import balanced_powers
from ..shared_tones.boxes import BoxSearch
from ..shared_tones.columns import Pool, generate_pool
from ..shared_tones.convex_gdfe import LOOSE, prove_gdfe_guarantees_infeasible, solve_convex
from ..shared_tones.master import sample_of
from ..shared_tones.subset_bound import subset_dual
from .fdma import solve_without_rows
from .linear_receivers import FULL, Tightening, balance_optimally

_SAMPLE_TONES, _SAMPLE_TOLERANCE = 48, 1e-3
# Up to this SNR gap, which is 3 dB, the powers of the convex version can be the best.
_SMALL_GAP = 2.0
_TOO_MANY_SUBSETS = (
    "There are too many subsets of lines for the tighter bounds, so this one has the SNR gap in "
    "the noise, and tightening cannot lower it. Fewer lines or a larger profile.tone_step would "
    "allow them."
)
_NO_BOXES = "Nothing was tightened, since the boxes of powers take no added rows."


def solve_shared_tones(
    problem: Problem,
    run: Run,
    model: object = None,
    start: Result | None = None,
    tighten_s: float | None = None,
    tighten_steps: int | None = None,
) -> Outcome:
    """It gains nothing from a `start`. Tightening branches on boxes of powers."""
    job = replace(Job.of(problem, run, "highs", None, model), method="fast")
    effort = Tightening(tighten_s, tighten_steps)
    if not job.stated.formulation:
        return _without_rows(problem, run, effort)
    outcome = solve_with_rows(job, effort)
    outcome.note(_NO_BOXES * (effort.is_wanted and problem.vectoring == "gdfe"))
    return outcome


def solve_with_rows(job: Job, effort: Tightening) -> Outcome:
    from .powers_under_rows import solve_under_rows  # only this waits for cvxpy

    if (formulation := job.stated.formulation).unread or not formulation.can_be_bounded:
        named = some_of(formulation.unread, 4) or "the changes to the model's own rows"
        raise UnsupportedError(
            f"outside its convex case, problem 18 cannot honour {named}. "
            "It takes only linear rows on rates and powers, and a linear objective."
        )
    plain = partial(_without_rows, job.problem, job.run, Tightening())
    return solve_unless_unbounded(job, lambda own: solve_under_rows(own, plain, effort))


def _without_rows(problem: Problem, run: Run, effort: Tightening) -> Outcome:
    instance, has_ceilings = Instance.of(problem), effort.uses_ceilings(problem.vectoring)
    if infeasibility := prove_gdfe_guarantees_infeasible(problem, run):
        return Outcome.of(instance, None, infeasibility)
    with run.for_a_share(0.8 if has_few_subsets(problem) or has_ceilings else 1.0):
        outcome, pool = allocate(problem, run)
    assert outcome.bound is not None
    if pool is None or outcome.bound.value <= 0:
        return outcome
    if problem.vectoring != "none" and problem.scenario.snr_gap > 1 and not instance.dead.any():
        _bound_by_subsets(outcome, pool, effort, run)
    if has_ceilings and outcome.bound.value != INFEASIBLE:
        balance_optimally(outcome, pool, effort, run)
    if outcome.bound.value == INFEASIBLE:
        outcome.allocation, outcome.status = None, "infeasible"
    return outcome


def _bound_by_subsets(outcome: Outcome, pool: Pool, effort: Tightening, run: Run) -> None:
    problem, tangent = pool.instance.problem, outcome.bound
    assert tangent is not None and isinstance(tangent.proof, TangentProof)
    if not has_few_subsets(problem):
        outcome.note(_TOO_MANY_SUBSETS * (problem.vectoring == "gdfe"))
        return
    instance, point_mw = Instance.of(problem), tangent.proof.point_mw
    with run.abandoning():
        if dual := subset_dual(instance, tangent.proof.weights, run):
            bound = Bound(dual.bound, SubsetProof(dual.multipliers, point_mw=point_mw))
            outcome.bound = tangent = min(tangent, instance.converted(bound))
    if effort.is_wanted and problem.vectoring == "gdfe" and tangent.value != INFEASIBLE:
        with run.for_at_most(effort.seconds or math.inf):
            _tighten(problem, outcome, pool, run, effort)


def allocate(problem: Problem, run: Run) -> tuple[Outcome, Pool | None]:
    """Outside the convex case: the best allocation found, and the bound with Γ in the noise."""
    instance = Instance.of(problem)
    convex = convex_version(instance)
    alive = instance.without(~convex.on | instance.dead)
    if not convex.on.any():
        return gdfe_outcome(problem, [], convex.tiers, run), None
    # Where it is quick, it is finished even under a short limit.
    patient = replace(run.overrunning(), progress=run.progress, log=run.log)
    is_quick = lists_patterns(problem)
    fdma = [_fdma_powers(alive, None, patient if is_quick else run)]
    with run.for_a_share(0.4):
        weights, relaxed = _by_convex_version(convex, problem.scenario.snr_gap, run)
        outcome = gdfe_outcome(problem, [*map(Schedule.unscheduled, fdma + relaxed)], weights, run)
    if run.stopped or not alive.on.any():
        return outcome, None
    with run.for_a_share(0.7):
        pool = generate_pool(alive, problem.rules.decoding_order, fdma + relaxed, run)
    if alive.link.mode == GDFE and is_quick and not run.stopped:
        fdma.append(_fdma_powers(alive, pool.order, run))
    found = balanced_powers(pool, fdma, run)
    if found.value < 0 and not run.stopped:  # a guarantee is missed, so it starts from those alone
        alone = generate_pool(alive.guarantees_alone(), pool.order, [], run)
        found = balanced_powers(pool, [found.power, balanced_powers(alone, [], run).power], run)
    found = _in_one_order_if_as_good(problem, pool, found, run)
    if found.value >= _value_of(problem, alive, outcome):
        outcome.allocation = found.allocation(problem.scenario)
    return outcome, pool


def _by_convex_version(convex: Instance, snr_gap: float, run: Run) -> tuple[Floats, list[Floats]]:
    """Its weights, for which a sample will do. At a small gap its powers are worth having too."""
    sample = sample_of(convex, max(convex.tone_count // _SAMPLE_TONES, 1))
    is_sampled = snr_gap > _SMALL_GAP and sample.kept < 1 and not sample.dead.any()
    with run.for_a_share(0.5):
        if is_sampled:
            return solve_convex(sample, run, _SAMPLE_TOLERANCE)[1].weights, []
        schedule, optimum = solve_convex(convex, run, LOOSE)
    return optimum.weights, [schedule.power]


def _in_one_order_if_as_good(problem: Problem, pool: Pool, one: Schedule, run: Run) -> Schedule:
    """The paper has one order. Several share the time only if that gains more than the gap."""
    if problem.vectoring != "gdfe" or problem.rules.decoding_order is not None or run.stopped:
        return one
    several = best_schedule(pool.instance, one.power, pool.weights, run)
    return several if several.value > one.value + run.gap * max(one.value, 0.0) else one


def _value_of(problem: Problem, instance: Instance, outcome: Outcome) -> float:
    assert outcome.allocation is not None
    return instance.value(usage_of(problem, outcome.allocation).rates_mbps / instance.mbps_per_bit)


def _fdma_powers(instance: Instance, order: Ints | None, run: Run) -> Floats:
    """The solution of 34, under a linear receiver or in this `order`. 18 should do no worse."""
    problem, rules = instance.problem, instance.problem.rules
    changes = {"on": instance.on, "guaranteed_mbps": rules.guaranteed_mbps * instance.on}
    own = ChangedRules(vars(rules) | changes | {"decoding_order": order})
    if not instance.on.any():
        return 0.0 * instance.link.scale
    linear = "none" if problem.vectoring == "none" else "mmse"
    fdma = UpstreamFdma(
        without_variants(problem.scenario), linear if order is None else "gdfe", [own]
    )
    share = 1.0 if lists_patterns(fdma) else 0.2
    with run.aside(min(run.gap, 1e-3)), run.for_at_most(share * run.remaining_s):
        found = solve_without_rows(fdma, run, needs_bound=False).allocation
    if found is None:
        return 0.0 * instance.link.scale
    return by_line(active_of(found), np.ones(1), instance.line_count)


def _tighten(problem: Problem, outcome: Outcome, pool: Pool, run: Run, effort: Tightening) -> None:
    instance, root = Instance.of(problem), outcome.bound
    assert root is not None and isinstance(root.proof, SubsetProof | TangentProof)
    value = _value_of(problem, instance, outcome) * instance.mbps_per_bit
    value = value if value >= 0 else -math.inf
    gaps, search = GapHistory(StatedProblem(problem, Formulation()), run), None
    with gaps.shown(), run.abandoning():
        gaps.note(value, root.value)
        if not gaps.is_over:
            search = BoxSearch(instance, *_weights_and_values(problem, pool, run))
        for _ in effort.rounds():
            if search is None or gaps.is_over:
                break
            if search.is_full or not search.split():
                outcome.note(FULL if search.is_full else gaps.why_it_ended)
                break
            gaps.note(value, min(root.value, search.value * instance.mbps_per_bit))
    if search is not None:
        outcome.bound = min(root, instance.converted(search.bound(root.proof.point_mw)))
    outcome.history = gaps.history


def _weights_and_values(problem: Problem, pool: Pool, run: Run) -> tuple[Floats, Floats]:
    """The boxes bound the GDFE in any order and with no bit cap, so they need its weights.

    Beside those comes each tone's best known Σ w b.
    """
    link = pool.instance.link
    is_free = problem.rules.decoding_order is None
    if not (is_free and math.isinf(link.bit_cap) and not link.whole_bits):
        free = replace(pool.instance, link=Link(GDFE, link.vectors, link.scale))
        with run.for_at_most(run.remaining_s / 4):
            pool = generate_pool(free, None, list(pool.best(pool.weights)), run)
    return pool.weights, (pool.bits @ pool.weights).max(axis=1)
