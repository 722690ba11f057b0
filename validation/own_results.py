"""An allocation from anywhere, as a result that can be drawn, saved and verified."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..formulations.allocation import Allocation, in_one_order
from ..formulations.base import Problem, chooses_precoders, fixed_order
from ..formulations.problems.stated import StatedProblem
from ..formulations.problems.upstream_power import is_bounded_by_subsets
from ..formulations.results.proofs import Certificate
from ..formulations.results.result import Result
from ..network.display.text import some_of
from ..network.support.errors import InputError
from .allocations import as_allocation
from .certification import certify
from .posing import posed
from .referee.allocation import audit, decoding
from .referee.work import Work


def as_result(
    problem: Problem,
    allocation: Any,
    method: str = "own",
    *,
    model: Any = None,
    against: Result | None = None,
    weights: Any = None,
    prices_bits_per_mw: Any = None,
    row_multipliers: Mapping[str, float] | None = None,
    seconds: float = 0.0,
) -> Result:
    """Makes a `Result` of your own algorithm's allocation. One that breaks a constraint is refused.

    Its bound is recomputed from `against`, or from your own multipliers. Otherwise it has none.

    Args:
        allocation: anything that `certify` takes.
        method: the name that the result gives as its method.
        model: an edited model. The result has its rows and objective, and its variables at their
            best.
        against: a result of this problem and model. Its certificate is taken over, so that the file
            proves the most that is lost.
        weights, prices_bits_per_mw: your dual method's w of (36) for each line, and in 48 its λ of
            (49) for each group.
        row_multipliers: under added rows, your y for each by its name.
        seconds: what your algorithm took.
    """
    stated, given = StatedProblem.of(problem, model), as_allocation(problem, allocation)
    for key, other in (("allocation", allocation), ("against", against)):
        if isinstance(other, Result) and other.edited and other.formulation != stated.formulation:
            raise InputError(f"{key}: it is the result of an edited model. Pass that as model=.")
    found = audit(posed(stated, Work(limits=False))[0], vars(given))
    if found.usage is None or not found.feasible:
        faults = "; ".join(
            f"{check.name}: {check.detail}" for check in found.checks if not check.passed
        )
        raise InputError(f"allocation: it is not feasible ({faults}). Mend the algorithm.")
    result = Result(
        problem=problem,
        method=method,
        status="feasible",
        seconds=seconds,
        **vars(_with_orders(problem, given, Allocation(found.usage.active, found.usage.power_mw))),
        **found.figures,
        objective_sense=stated.objective.sense,
        found_by=method,
        not_checked=stated.not_checked,
        edited=stated.edited,
        formulation=stated.recorded_formulation,
        variable_values=found.values,
    )
    if weights is None and prices_bits_per_mw is None and row_multipliers is None:
        if against is None:
            return result
        result = replace(result, message=f"The certificate comes from {against.method}.")
        return _with_certificate(result, against.certificate, "against", "Pass solve(problem).")
    if against is not None:
        raise InputError("against: a result has one certificate. Pass that, or your multipliers.")
    if row_multipliers is not None:
        _check_rows(stated, row_multipliers, weights is not None or prices_bits_per_mw is not None)
    certificate = _own_certificate(result, weights, prices_bits_per_mw, row_multipliers)
    kinds = [certificate]
    if row_multipliers is None and is_bounded_by_subsets(problem):
        kinds.append(replace(certificate, by_subsets=True))
    bounded = (_with_certificate(result, own, "multipliers", "Correct them.") for own in kinds)
    return min(bounded, key=lambda own: own.gap or 0.0)


def _check_rows(stated: StatedProblem, rows: object, has_weights: bool) -> None:
    """A proof by rows would pass over an unknown name, and over weights and prices."""
    names = [row.name for row in stated.priced.rows]
    if not isinstance(rows, Mapping):
        raise InputError(f"row_multipliers: give a dict by name, as {{{names[0]!r}: 1.0}}.")
    for name in rows.keys() - set(names):
        raise InputError(
            f"row_multipliers: no row has the name {name!r}. It has {some_of(names, 12)}."
        )
    if has_weights and not stated.objective.logarithmic:
        raise InputError(
            "row_multipliers: they are the whole proof, so give weights and prices among them, as "
            "those of every_line_sustains[line] and group_budget[group]."
        )


def _own_certificate(
    result: Result, weights: Any, prices: Any, rows: Mapping[str, float] | None
) -> Certificate:
    """In 18, the bound is the tangent at the allocation's powers."""
    problem, lines = result.problem, result.lines
    if weights is None and rows is None:
        raise InputError("weights: prices prove nothing without them. Give one for each line.")
    try:
        if isinstance(weights, Mapping):
            weights = [weights[name] for name in lines]
        weights = np.ones(len(lines)) if weights is None else np.array(weights, dtype=float)
        prices = None if prices is None else np.array(prices, dtype=float)
        rows = None if rows is None else {name: float(y) for name, y in rows.items()}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"multipliers: give a number for each line, group or row ({error!r})."
        ) from None
    total = weights.sum() if rows is None and weights.sum() > 0 else 1.0
    return Certificate(
        weights / total,
        None if prices is None else prices / total,
        point_mw=result.power_mw if problem.shares_tones else None,
        row_multipliers=rows,
    )


def _with_orders(problem: Problem, given: Allocation, arrays: Allocation) -> Allocation:
    """Only under the GDFE does a result file have any. The precoders of (45) bring their own."""
    if chooses_precoders(problem):
        orders = np.array(given.encoding_orders, np.int64) if problem.vectoring == "dpc" else None
        precoders = np.array(given.precoders, complex)
        precoders = precoders if precoders.ndim == 3 else precoders @ [1, 1j]
        return replace(arrays, precoders=precoders, encoding_orders=orders)
    if problem.vectoring != "gdfe":
        return arrays
    if (order := fixed_order(problem)) is not None:
        return in_one_order(arrays, order)
    orders, shares = decoding(vars(given))
    return replace(arrays, decoding_orders=orders.astype(np.int64), time_shares=shares)


def _with_certificate(
    result: Result, certificate: Certificate | None, key: str, cure: str
) -> Result:
    """The bound is recomputed on this problem, so the source's own figure is never used."""
    result = replace(result, certificate=certificate)
    report = certify(result.problem, result, limits=False)
    if report.objective_bound is None or not report.passed:
        why = "".join(f" ({check.detail})" for check in report.failures[:1])
        raise InputError(f"{key}: there is no certificate that holds for this problem{why}. {cure}")
    return replace(
        result,
        objective_bound=report.objective_bound,
        bound_mbps=report.bound_mbps,
        bound_source="certificate",
        gap=report.gap,
    )
