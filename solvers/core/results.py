"""From a method's outcome to a result: rates from the allocation, then the gap and the status."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...formulations.base import Problem
from ...formulations.problems.upstream_power import has_loose_bound
from ...formulations.results.allocation import ACTIVE_BITS, Allocation, active_of
from ...formulations.results.result import GAP_ROUNDING, Result, Status, relative_gap
from .outcome import Outcome
from .rates import broken_limit, tone_bits, usage_of
from .run import Run

# What a solver's own tolerances may take off its bound, relatively and in Mbit/s.
_SOLVER_TOLERANCE = 1e-6
# At gap 0 a solver still overshoots each row by its feasibility tolerance, which we set to 1e-9.
_SOLVER_RESOLUTION_MBPS = 2e-9
_NOT_CONVEX = "This case is not convex, so the gap may be the bound's fault or the allocation's."


def result_of(
    problem: Problem, method: str, outcome: Outcome, run: Run, options: Mapping[str, object]
) -> Result:
    stop, proof = outcome.status, outcome.proof
    if stop != "infeasible":
        stop = run.stop or stop
    bound_mbps = proof.bound_mbps(problem.scenario) if proof else None
    result = Result(
        problem=problem,
        method=method,
        status=stop or "failed",
        seconds=0.0,
        bound_mbps=bound_mbps,
        bound_source=None if bound_mbps is None else "certificate",
        certificate=proof.certificate(problem.scenario) if proof else None,
        solver_bound_mbps=outcome.solver_bound_mbps,
        edited=outcome.edited,
        history=tuple(outcome.history),
        options=options,
        message=outcome.message,
    )
    if stop == "infeasible":
        result = _infeasible(result)
    elif outcome.allocation is not None:
        result = _with_rates(result, outcome.allocation)
    if result.objective_mbps is not None:
        result = _with_gap(result, run.gap)
        if has_loose_bound(problem):
            result = _noted(result, _NOT_CONVEX)
        result = replace(result, status=_status(result, run, outcome.unproven))
    return replace(result, seconds=run.elapsed_s)


def _status(result: Result, run: Run, unproven: bool) -> Status:
    """Of a result that has an allocation."""
    if run.interrupted:
        return "interrupted"
    closed = result.gap is not None and result.gap <= run.gap + GAP_ROUNDING
    if closed and not unproven and not has_loose_bound(result.problem):
        return "optimal"
    return "time-limit" if result.status == "time-limit" else "feasible"


def _infeasible(result: Result) -> Result:
    if result.certificate is None or result.bound_mbps is not None:  # only a solver says so
        return replace(result, bound_mbps=None, bound_source=None, certificate=None)
    names = result.problem.scenario.lines
    lines = tuple(names[n] for n in np.flatnonzero(result.certificate.weights))
    note = f"No allocation meets the guarantees of line {', '.join(map(repr, lines))} at once."
    return _noted(replace(result, conflicting_lines=lines), note)


def _with_rates(result: Result, allocation: Allocation) -> Result:
    problem = result.problem
    scenario, on = problem.scenario, problem.rules.on
    usage, bits = usage_of(problem, allocation)
    if fault := broken_limit(problem, usage):
        note = f"No allocation was found, nor proved impossible: in the best one, {fault}."
        if result.method != "model":
            note += " The method model can tell."
        return _noted(result, note)
    result = replace(
        result,
        active=allocation.active,
        power_mw=usage.power_mw,
        decoding_orders=allocation.decoding_orders,
        time_shares=allocation.time_shares,
        rates_mbps=usage.rates_mbps,
        sustained_mbps=float(usage.rates_mbps[on].min()),
        objective_mbps=problem.rules.value_mbps(usage.rates_mbps),
    )
    if dead := [scenario.lines[n] for n in np.flatnonzero(on & (usage.rates_mbps == 0))]:
        result = _noted(result, f"No bits reach line {', '.join(map(repr, dead))}.")
    if problem.shares_tones:
        crowds = [(bits[:, list(group)] > ACTIVE_BITS).sum(axis=1) for group in scenario.groups]
        return replace(result, active=None, non_fdma_share=float(np.mean(np.max(crowds, 0) > 1)))
    if problem.real_vectoring and scenario.has_channel:
        bits = tone_bits(problem, active_of(allocation), usage.power_mw, problem.real_vectoring)
        vectored = bits.sum(axis=0) * scenario.mbps_per_bit
        least = float(vectored[on].min())
        result = replace(result, vectored_rates_mbps=vectored, vectored_sustained_mbps=least)
    return result


def _with_gap(result: Result, wanted: float) -> Result:
    """The certificate's bound if it closes the gap, else the solver's if that does."""
    achieved, bound, word = result.objective_mbps, result.bound_mbps, result.solver_bound_mbps
    assert achieved is not None
    if word is not None and word < achieved * (1 - _SOLVER_TOLERANCE) - _SOLVER_TOLERANCE:
        note = f"The solver's bound of {word:.6g} is below a feasible point, and was discarded."
        result = replace(result, solver_bound_mbps=None, discarded_bound_mbps=word)
        result, word = _noted(result, note), None
    # At rates near the solver's absolute tolerance, its bound means nothing.
    if word is not None and (bound is None or bound > 1e3 * _SOLVER_TOLERANCE):
        word = word if word > achieved + _SOLVER_RESOLUTION_MBPS else achieved
        result = replace(result, solver_bound_mbps=word)
        certified = bound is not None and _closes(achieved, bound, wanted)
        if bound is None or (not certified and _closes(achieved, word, wanted)):
            result, bound = replace(result, bound_mbps=word, bound_source="solver"), word
    if bound is None:
        return result
    if bound < achieved * (1 - 1e-7) - 1e-12:
        raise RuntimeError(f"the bound {bound} is below the rate {achieved}: a bug in p2mp")
    return replace(result, bound_mbps=max(bound, achieved), gap=relative_gap(achieved, bound))


def _closes(achieved: float, bound: float, wanted: float) -> bool:
    return relative_gap(achieved, bound) <= wanted + GAP_ROUNDING


def _noted(result: Result, note: str) -> Result:
    return replace(result, message=f"{result.message} {note}".strip())
