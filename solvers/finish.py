"""From a method's outcome to a result: rates from the allocation, then the gap and the status."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..formulations.problems import DirectProblem, Problem, UpstreamPower
from ..formulations.results import (
    ACTIVE_BITS,
    GAP_ROUNDING,
    Result,
    Status,
    power_at_mask_mw,
    relative_gap,
)
from .rates import line_rates_mbps, shared_tone_bits
from .run import Outcome, Run

# What a solver's own tolerances may take off its bound, relatively and in Mbit/s.
_SOLVER_TOLERANCE = 1e-6
# At gap 0 a solver still overshoots each row by its feasibility tolerance, which we set to 1e-9.
_SOLVER_RESOLUTION_MBPS = 2e-9
_NOT_CONVEX = "This case is not convex, so the gap may be the bound's fault or the allocation's."


def finish(
    problem: Problem, method: str, outcome: Outcome, run: Run, options: Mapping[str, Any]
) -> Result:
    stop: Status | None = outcome.status
    if run.stopped and stop != "infeasible":
        stop = "interrupted" if run.interrupted else "time-limit"
    result = Result(
        problem=problem,
        method=method,
        status=stop or "failed",
        seconds=0.0,
        bound_mbps=outcome.bound_mbps,
        bound_source=None if outcome.bound_mbps is None else "certificate",
        certificate=outcome.certificate,
        solver_bound_mbps=outcome.solver_bound_mbps,
        history=tuple(outcome.history),
        options=options,
        message=outcome.message,
    )
    if outcome.active is not None or outcome.power_mw is not None:
        result = _with_gap(_with_rates(result, outcome), run.gap)
        closed = result.gap is not None and result.gap <= run.gap + GAP_ROUNDING
        if isinstance(problem, UpstreamPower) and not problem.convex:
            closed, result = False, _noted(result, _NOT_CONVEX)
        status = "optimal" if closed else stop if stop == "time-limit" else "feasible"
        result = replace(result, status="interrupted" if run.interrupted else status)
    return replace(result, seconds=run.elapsed_s)


def _with_rates(result: Result, outcome: Outcome) -> Result:
    problem, active, power_mw = result.problem, outcome.active, outcome.power_mw
    scenario, on = problem.scenario, problem.rules.on
    if active is not None and power_mw is None:
        power_mw = power_at_mask_mw(scenario, active)
    assert power_mw is not None
    if isinstance(problem, UpstreamPower):
        orders, shares = outcome.decoding_orders, outcome.time_shares
        bits = shared_tone_bits(problem, power_mw, orders, shares)
        crowds = [(bits[:, list(group)] > ACTIVE_BITS).sum(axis=1) for group in scenario.groups]
        share = float((np.max(crowds, axis=0) > 1).mean())
        result = replace(result, decoding_orders=orders, time_shares=shares, non_fdma_share=share)
        active, rates_mbps = None, bits.sum(axis=0) * scenario.mbps_per_bit
    else:
        assert active is not None
        rates_mbps = line_rates_mbps(problem, active, outcome.power_mw)
    result = replace(
        result,
        active=active,
        power_mw=power_mw,
        rates_mbps=rates_mbps,
        sustained_mbps=float(rates_mbps[on].min()),
        objective_mbps=problem.rules.value_mbps(rates_mbps),
    )
    if dead := [problem.scenario.lines[n] for n in (on & (rates_mbps == 0)).nonzero()[0]]:
        result = _noted(result, f"No bits reach line {', '.join(map(repr, dead))}.")
    if isinstance(problem, DirectProblem) and active is not None:
        vectored = line_rates_mbps(problem, active, vectoring=problem.real_vectoring)
        least = float(vectored[on].min())
        result = replace(result, vectored_rates_mbps=vectored, vectored_sustained_mbps=least)
    return result


def _with_gap(result: Result, wanted: float) -> Result:
    """The certificate's bound if it closes the gap, else the solver's if that does."""
    achieved, bound, word = result.objective_mbps, result.bound_mbps, result.solver_bound_mbps
    assert achieved is not None
    if word is not None and word < achieved * (1 - _SOLVER_TOLERANCE) - _SOLVER_TOLERANCE:
        note = f"The solver's bound of {word:.6g} is below a feasible point, and was discarded."
        result, word = _noted(replace(result, solver_bound_mbps=None), note), None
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
