"""The steps of `fast` for 18, in order."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ....formulations.allocation import Allocation, active_of, by_line
from ....formulations.base import Problem
from ....formulations.problems.upstream_power import has_few_subsets, has_loose_bound
from ....formulations.results.proofs import SubsetProof, TangentProof
from ....formulations.results.result import Result
from ....network.support.arrays import Floats
from ....network.vectoring.link import GDFE, MMSE
from ...core.bounds import INFEASIBLE, Bound
from ...core.evaluation import usage_of
from ...core.gdfe_outcome import convex_version, gdfe_outcome
from ...core.instance import Instance
from ...core.outcome import Outcome
from ...core.run import Run
from ...core.time_sharing import Schedule
from ..convex_gdfe import LOOSE, TIGHT, prove_gdfe_guarantees_infeasible, solve_convex
from ..decomposition import solve_instance
from ..relaxation import listable
from ..tightening.driver import GapHistory
from .subset_bound import subset_duals

_TOO_MANY_SUBSETS = (
    "There are too many subsets of lines for the tighter bound, so this one has the SNR gap in the "
    "noise. Fewer lines or a larger profile.tone_step would allow it."
)


def solve_gdfe_fast(
    problem: Problem,
    run: Run,
    start: Result | None = None,
    tighten_s: float | None = None,
    tighten_steps: int | None = None,
) -> Outcome:
    """An interior-point method gains nothing from a `start`. Tightening refines the weights."""
    instance = Instance.of(problem)
    if infeasibility := prove_gdfe_guarantees_infeasible(problem, run):
        return Outcome.of(instance, None, infeasibility)
    outcome = by_convex_version(problem, run)
    tangent = outcome.bound
    assert tangent is not None and isinstance(tangent.proof, TangentProof)
    if problem.scenario.snr_gap == 1 or tangent.value <= 0 or instance.dead.any():
        return outcome
    if not has_few_subsets(problem):
        outcome.note(_TOO_MANY_SUBSETS)
        return outcome
    point_mw = tangent.proof.point_mw
    bounds = (
        instance.converted(Bound(dual.bound, SubsetProof(dual.multipliers, point_mw=point_mw)))
        for dual in subset_duals(instance, tangent.proof.weights, run)
    )
    outcome.bound = min(tangent, next(bounds, tangent))
    if (tighten_s or tighten_steps) and outcome.bound.value != INFEASIBLE:
        with run.for_at_most(tighten_s or math.inf):
            _refine_weights(problem, outcome, islice(bounds, tighten_steps or None), run)
    if outcome.bound.value == INFEASIBLE:
        outcome.allocation, outcome.status = None, "infeasible"
    return outcome


def _refine_weights(problem: Problem, outcome: Outcome, bounds: Iterator[Bound], run: Run) -> None:
    assert outcome.allocation is not None and outcome.bound is not None
    instance = Instance.of(problem)
    value = instance.value(usage_of(problem, outcome.allocation).rates_mbps / instance.mbps_per_bit)
    gaps = GapHistory(instance, run)
    with gaps.shown():
        gaps.note(value, outcome.bound.value / instance.mbps_per_bit)
        while not gaps.is_over and (bound := next(bounds, None)):
            outcome.bound = min(outcome.bound, bound)
            gaps.note(value, outcome.bound.value / instance.mbps_per_bit)
    outcome.history, outcome.message = gaps.history, gaps.why_it_ended


def by_convex_version(problem: Problem, run: Run) -> Outcome:
    """Solves the convex version, which has Γ in the noise, and takes its bound."""
    instance = Instance.of(problem)
    convex = convex_version(instance)
    if not convex.on.any():
        return gdfe_outcome(problem, [], convex.tiers, run)
    fdma = _fdma_powers(instance.without(~convex.on), run) if has_loose_bound(problem) else []
    schedule, optimum = solve_convex(convex, run, LOOSE if has_loose_bound(problem) else TIGHT)
    found = [schedule, *map(Schedule.unscheduled, fdma)]
    return gdfe_outcome(problem, found, optimum.weights, run)


def _fdma_powers(instance: Instance, run: Run) -> list[Floats]:
    """The solution of 34, and for the GDFE also the FDMA that suits successive decoding."""
    share = 1 / 3
    if listable(instance):  # it is quick, and a short limit should not make 18 worse than 34
        run, share = replace(run.overrunning(), progress=run.progress, log=run.log), 1.0

    def solved(own: Instance) -> tuple[Allocation, Bound]:
        with run.aside(min(run.gap, 1e-3)), run.for_at_most(share * run.remaining_s):
            return solve_instance(own, run)

    linear, bound = solved(replace(instance, link=instance.link._replace(mode=MMSE)))
    found = [linear]
    if instance.link.mode == GDFE and not run.stopped:
        # The first slot is decoded last, which the group with most weight deserves.
        groups = sorted(instance.groups, key=lambda group: -bound.root.weights[list(group)].sum())
        found.append(solved(replace(instance, groups=tuple(groups)))[0])
    return [by_line(active_of(own), np.ones(1), instance.line_count) for own in found]
