"""From a method's outcome to a result: rates from the allocation, then the gap and the status."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...formulations.allocation import ACTIVE_BITS, active_of
from ...formulations.base import Problem, Usage
from ...formulations.problems.stated import StatedProblem
from ...formulations.problems.upstream_power import has_loose_bound, is_bounded_by_subsets
from ...formulations.results.gaps import GAP_ROUNDING, closes_gap, relative_gap, without_noise
from ...formulations.results.proofs import FarkasProof, RowProof, TreeProof
from ...formulations.results.result import Result
from ...formulations.results.summaries import TIGHTEN
from ...formulations.robust import channels_of
from ...network.display.text import some_of
from .bounds import INFEASIBLE, Bound
from .evaluation import evaluate, is_too_small_for_a_solver, tone_bits
from .incumbent import Solution
from .outcome import Outcome
from .run import Run

# What a solver's own tolerances may take off its bound: a share, and so many of its resolutions.
_SOLVER_TOLERANCE, _RESOLUTIONS = 1e-6, 50
_MOST_ROWS_NAMED = 8
_MUCH_IDLE = 0.25
_NOT_CONVEX = "This case is not convex, so the gap may be the bound's fault or the allocation's."


def result_of(
    problem: Problem, method: str, outcome: Outcome, run: Run, options: Mapping[str, object]
) -> Result:
    stated = outcome.stated or StatedProblem.of(problem)
    stop = outcome.status if outcome.status == "infeasible" else run.stop or outcome.status
    result = Result(
        problem=problem,
        method=method,
        status=stop or "failed",
        seconds=0.0,
        edited=stated.edited,
        history=tuple(outcome.history),
        trace=() if outcome.history else tuple(run.trace),
        options=options,
        message=outcome.message,
        objective_sense=stated.objective.sense,
        not_checked=stated.not_checked,
        formulation=stated.recorded_formulation,
    )
    bound = outcome.bound if outcome.bound and _applies(outcome.bound, stated) else None
    solution = outcome.solution
    if solution is None and outcome.allocation is not None:
        solution = evaluate(stated, outcome.allocation, run)
    if stop == "infeasible":
        result = _infeasible(result, bound)
    else:
        result = _with_solution(result, stated, solution)
        achieved = None if solution is None or solution.violation else solution.value
        if bound is not None:
            result = _with_certificate(result, stated, bound, achieved)
        is_noise = bound is not None and is_too_small_for_a_solver(stated, bound.value)
        if outcome.solver_bound is not None and not is_noise:
            result = _with_solver_bound(result, stated, outcome, achieved, run.gap)
        if achieved is not None:
            result = _with_status(_with_gap(result, stated, achieved), run, outcome)
    if result.not_checked:
        result = _noted(result, f"Not checked: {', '.join(result.not_checked)}.")
    return replace(result, seconds=run.elapsed_s)


def broken_result(method: str, outcome: Outcome, run: Run) -> Result:
    """An answer from elsewhere that breaks a row. It is kept, so that validation names the row."""
    stated, solution = outcome.stated, outcome.solution
    assert stated is not None and solution is not None
    message = f"{outcome.message} It is not feasible: {solution.violation}.".strip()
    failed = Outcome(status="failed", message=message, stated=stated)
    return _with_rates(result_of(stated.problem, method, failed, run, {}), stated, solution)


def _applies(bound: Bound, stated: StatedProblem) -> bool:
    """Whether the proof speaks of the problem as it was stated."""
    if not stated.formulation.can_be_bounded:
        return False
    fits = stated.formulation.narrows or isinstance(bound.root, RowProof)
    return bound.value == INFEASIBLE or (fits and not stated.not_checked)


def _with_status(result: Result, run: Run, outcome: Outcome) -> Result:
    """The status of a result that has an allocation, and advice on a gap that stays open."""
    closed = result.gap is not None and result.gap <= run.gap + GAP_ROUNDING
    if has_loose_bound(result.problem) and not closed:
        result = _noted(result, _NOT_CONVEX)
    if run.interrupted:
        return replace(result, status="interrupted")
    if closed and not outcome.unproven:
        return replace(result, status="optimal")
    if result.status == "time-limit":
        return result
    options, result = result.options, _noted(result, "" if closed else outcome.why_open)
    has_boxes = is_bounded_by_subsets(result.problem) and not result.formulation
    can_tighten = not result.problem.shares_tones or has_boxes or result.vectoring != "gdfe"
    untried = "tighten_s" in options and not (options["tighten_s"] or options["tighten_steps"])
    return _noted(
        replace(result, status="feasible"),
        TIGHTEN if can_tighten and untried and not closed else "",
    )


def _infeasible(result: Result, bound: Bound | None) -> Result:
    if bound is None or bound.value != INFEASIBLE:  # only a solver says so
        rows = result.formulation.rows if result.formulation else ()
        families = list(dict.fromkeys(row.name.partition("[")[0] for row in rows))
        named = some_of(families, _MOST_ROWS_NAMED)
        return _noted(result, named and f"The added rows are {named}.")
    lines = tuple(result.lines[n] for n in bound.proof.lines_in_conflict(result.problem))
    rows = bound.proof.conflicting_rows if isinstance(bound.proof, FarkasProof) else ()
    unmet = [f"the rows {some_of(rows, _MOST_ROWS_NAMED)}"] if rows else []
    unmet += [f"the guarantees of line {', '.join(map(repr, lines))}"] if lines else []
    if isinstance(bound.proof, TreeProof):
        unmet = ["the added rows", *unmet]
    result = replace(result, conflicting_lines=lines, conflicting_rows=rows)
    result = replace(result, certificate=bound.certificate())
    return _noted(result, f"No allocation meets {' and '.join(unmet)} at once.")


def _with_solution(result: Result, stated: StatedProblem, solution: Solution | None) -> Result:
    if solution is None:
        return result
    if not solution.violation:
        return _with_rates(result, stated, solution)
    note = f"No allocation was found, nor proved impossible. In the last try, {solution.violation}."
    if has_loose_bound(result.problem):  # there the model is only a bound
        can_prove = is_bounded_by_subsets(result.problem) and result.method == "fast"
        return _noted(result, note + " More --tighten may prove it impossible." * can_prove)
    return _noted(result, note + " Try the method model." * (result.method != "model"))


def _with_rates(result: Result, stated: StatedProblem, solution: Solution) -> Result:
    problem, allocation, usage = result.problem, solution.allocation, solution.usage
    scenario, on, value = problem.scenario, problem.rules.on, stated.sign * solution.value + 0.0
    result = replace(
        result,
        active=allocation.active,
        power_mw=usage.power_mw,
        decoding_orders=allocation.decoding_orders,
        time_shares=allocation.time_shares,
        precoders=allocation.precoders,
        encoding_orders=allocation.encoding_orders,
        rates_mbps=usage.rates_mbps,
        channel_rates_mbps=usage.channel_rates_mbps,
        sustained_mbps=float(usage.rates_mbps[on].min()),
        objective_value=value,
        objective_mbps=stated.in_mbps(value),
        variable_values=solution.variable_values,
        found_by=solution.found_by or result.method,
    )
    if dead := [scenario.lines[n] for n in np.flatnonzero(on & (usage.rates_mbps == 0))]:
        result = _noted(result, f"No bits reach line {', '.join(map(repr, dead))}.")
    if problem.shares_tones:
        assert usage.bits is not None
        crowds = [(usage.bits[:, list(g)] > ACTIVE_BITS).sum(axis=1) for g in scenario.groups]
        return replace(result, active=None, non_fdma_share=float(np.mean(np.max(crowds, 0) > 1)))
    result = _noted(result, _idle_spectrum(stated, usage))
    channels, active = channels_of(problem), active_of(allocation)
    if problem.real_vectoring and all(own.scenario.has_channel for own in channels):
        bits = [tone_bits(own, active, usage.power_mw, problem.real_vectoring) for own in channels]
        vectored = np.sum(bits, axis=1).min(axis=0) * scenario.mbps_per_bit
        least = float(vectored[on].min())
        result = replace(result, vectored_rates_mbps=vectored, vectored_sustained_mbps=least)
    return result


def _idle_spectrum(stated: StatedProblem, usage: Usage) -> str:
    """A note where max-min, and no row, leaves much of some group's spectrum unused."""
    problem, objective = stated.problem, stated.objective
    if not objective.has_level or objective.has_further_levels or stated.formulation:
        return ""
    scenario, sends = problem.scenario, usage.power_mw > 0
    is_useful = scenario.direct_snr(problem.direction) >= scenario.snr_gap  # for a bit or more
    shares = [
        (is_useful[:, own].any(axis=1) & ~sends[:, own].any(axis=1)).mean()
        for own in map(list, problem.groups_on)
    ]
    if max(shares) < _MUCH_IDLE or not usage.rates_mbps[problem.rules.on].all():
        return ""
    return (
        f"Group {np.argmax(shares)} leaves {max(shares):.0%} of its tones idle, since max-min "
        "raises only the least rate. Before you add up rates, raise the others too: solve with "
        'the variant Lexicographic, or objective = "lexicographic".'
    )


def _with_bound(result: Result, stated: StatedProblem, bound: float, source: str) -> Result:
    """States a bound in the objective's own sense."""
    value = stated.sign * bound + 0.0
    mbps = stated.in_mbps(value)
    return replace(result, objective_bound=value, bound_mbps=mbps, bound_source=source)


def _with_certificate(
    result: Result, stated: StatedProblem, bound: Bound, achieved: float | None
) -> Result:
    value = bound.value
    if achieved == 0:
        value = without_noise(achieved, value, stated.resolution)
    result = replace(result, certificate=bound.certificate())
    return _with_bound(result, stated, value, "certificate")


def _with_solver_bound(
    result: Result, stated: StatedProblem, outcome: Outcome, achieved: float | None, gap: float
) -> Result:
    """A solver's claim is the result's bound only if nothing else gives one, or closes the gap."""
    claimed, resolution = outcome.solver_bound, outcome.solver_resolution
    assert claimed is not None
    own = stated.sign * claimed + 0.0
    if achieved is None:
        return replace(result, solver_bound=own, solver_bound_mbps=stated.in_mbps(own))
    if claimed < achieved - _SOLVER_TOLERANCE * abs(achieved) - _RESOLUTIONS * resolution:
        result = replace(result, discarded_bound=own, discarded_bound_mbps=stated.in_mbps(own))
        note = f"A feasible point beats the solver's bound of {own:.6g}. It was discarded."
        return _noted(result, note)
    claimed = claimed if claimed > achieved + resolution else achieved
    own = stated.sign * claimed + 0.0
    result = replace(result, solver_bound=own, solver_bound_mbps=stated.in_mbps(own))
    certified = math.inf if result.objective_bound is None else stated.sign * result.objective_bound
    only_it_closes = closes_gap(achieved, claimed, gap) and not closes_gap(achieved, certified, gap)
    if certified == math.inf or only_it_closes:
        return _with_bound(result, stated, claimed, "solver")
    return result


def _with_gap(result: Result, stated: StatedProblem, achieved: float) -> Result:
    if result.objective_bound is None or result.bound_source is None:
        return result
    bound = stated.sign * result.objective_bound
    # A row's tolerance can move the objective by more than rounding does.
    relative, absolute = 1e-7, 1e-12
    if stated.has_rows:
        relative, absolute = 1e-5, 1e-7 * stated.presolved.scales.objective_range
    if bound < achieved - relative * abs(achieved) - absolute:
        raise RuntimeError(f"the bound {bound} is below the value {achieved}: a bug in p2mp")
    result = _with_bound(result, stated, max(bound, achieved), result.bound_source)
    return replace(result, gap=relative_gap(achieved, bound))


def _noted(result: Result, note: str) -> Result:
    return replace(result, message=f"{result.message} {note}".strip())
