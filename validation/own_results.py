"""An allocation from anywhere, as a result that can be drawn, saved and verified."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..formulations.allocation import Allocation, in_one_order
from ..formulations.base import Problem, fixed_order
from ..formulations.problems.stated import StatedProblem
from ..formulations.results.result import Result
from ..network.support.errors import InputError
from .allocations import as_allocation, resolve, time_shares
from .audit import audit
from .certification import certify
from .report import Check


def as_result(
    problem: Problem,
    allocation: Any,
    method: str = "own",
    *,
    against: Result | None = None,
    seconds: float = 0.0,
) -> Result:
    """Makes a `Result` of your own algorithm's allocation. One that breaks a constraint is refused.

    Args:
        allocation: anything that `certify` takes.
        method: the name that the result gives as its method.
        against: a result of this problem. Its certificate is taken over, so that the file proves
            the most that is lost. Without it, the result has no bound.
        seconds: what your algorithm took.
    """
    stated, given = StatedProblem.of(problem), as_allocation(problem, allocation)
    found = audit(stated, given)
    if not found.feasible:
        faults = "; ".join(f"{check.name}: {check.detail}" for check in found.failures)
        raise InputError(f"allocation: it is not feasible ({faults}). Mend the algorithm.")
    result = Result(
        problem=problem,
        method=method,
        status="feasible",
        seconds=seconds,
        **vars(_completed(problem, given)),
        rates_mbps=found.rates_mbps,
        sustained_mbps=found.sustained_mbps,
        objective_mbps=found.objective_mbps,
        vectored_rates_mbps=found.vectored_rates_mbps,
        vectored_sustained_mbps=found.vectored_sustained_mbps,
        non_fdma_share=found.non_fdma_share,
        objective_value=found.objective_value,
        objective_sense=stated.objective.sense,
        found_by=method,
        channel_rates_mbps=found.channel_rates_mbps,
        not_checked=stated.not_checked,
        edited=stated.edited,
        formulation=stated.recorded_formulation,
    )
    return result if against is None else _with_certificate(result, against)


def _completed(problem: Problem, given: Allocation) -> Allocation:
    """The allocation with every array that a result file of this problem has, and no other."""
    if problem.shares_tones and given.power_mw is not None:
        arrays = Allocation(power_mw=np.array(given.power_mw, dtype=float))
    else:
        resolved = resolve(problem, given)
        assert not isinstance(resolved, Check)
        _, active, power_mw = resolved
        arrays = Allocation(None if problem.shares_tones else active, power_mw)
    if problem.vectoring != "gdfe":
        return arrays
    if (order := fixed_order(problem)) is not None:
        return in_one_order(arrays, order)
    orders = np.array(given.decoding_orders, dtype=np.int64)
    return replace(arrays, decoding_orders=orders, time_shares=time_shares(given).astype(float))


def _with_certificate(result: Result, source: Result) -> Result:
    """The bound is recomputed on this problem, so the source's own figure is never used."""
    result = replace(result, certificate=source.certificate)
    report = certify(result.problem, result)
    if report.objective_bound is None or not report.passed:
        raise InputError(
            "against: it has no certificate that holds for this problem. Pass solve(problem)."
        )
    return replace(
        result,
        objective_bound=report.objective_bound,
        bound_mbps=report.bound_mbps,
        bound_source="certificate",
        gap=report.gap,
        message=f"The certificate comes from {source.method}.",
    )
