"""One allocation's constraints and rates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..formulations.allocation import ACTIVE_BITS, Allocation
from ..formulations.base import Problem, Usage, counts_wire_power, has_check
from ..formulations.linear.records import LARGEST
from ..formulations.problems.stated import StatedProblem, own_objective_value
from ..formulations.robust import channels_of
from ..network.display.text import some_of
from ..network.scenario import Scenario
from ..network.support.arrays import Floats, Ints
from ..network.support.errors import UnsupportedError
from .allocations import TOLERANCE, everywhere, holders, mask_checks, order_checks, resolve
from .exact_rows import ExactRows
from .filters import grouping_matrix, of_active, precode
from .multiple_access import replay
from .rates import tone_bits
from .report import Check, Report

_MOST_ROWS_NAMED = 10
# For each call of the solver that looks for a bare allocation's variables.
_SEARCH_S = 60.0


def audit(
    stated: StatedProblem, allocation: Allocation, values: Mapping[str, float] | None = None
) -> Report:
    """`values` are those of the formulation's variables. Without them, the best are looked for."""
    return audit_with_size(stated, allocation, values)[0]


def audit_with_values(
    stated: StatedProblem, allocation: Allocation
) -> tuple[Report, Mapping[str, float] | None]:
    """Also gives the best values of the formulation's variables, if it has any rows."""
    problem = stated.problem
    usage = (_shared_tones if problem.shares_tones else _patterns)(problem, allocation)[1]
    values = _best_values(stated, usage) if usage is not None and stated.formulation else None
    return audit(stated, allocation, values), values


def audit_with_size(
    stated: StatedProblem, allocation: Allocation, values: Mapping[str, float] | None
) -> tuple[Report, float]:
    """Also gives the size of the objective's inexact terms, on which its rounding depends."""
    problem = stated.problem
    report, usage = (_shared_tones if problem.shares_tones else _patterns)(problem, allocation)
    if usage is None:
        return report, 0.0
    violations, value, size = _rows_and_objective(stated, usage, values)
    checks = _with_rows(stated, _variant_checks(problem, usage), violations)
    report = replace(
        report,
        constraints=(*report.constraints, *checks),
        rates_mbps=usage.rates_mbps,
        channel_rates_mbps=usage.channel_rates_mbps,
        sustained_mbps=float(usage.rates_mbps[problem.rules.on].min()),
        objective_value=value,
        objective_mbps=stated.in_mbps(value),
    )
    return report, size


def _patterns(problem: Problem, allocation: Allocation) -> tuple[Report, Usage | None]:
    resolved = resolve(problem, allocation)
    if isinstance(resolved, Check):
        return Report((resolved,)), None
    checks, active, power_mw = resolved
    if problem.vectoring == "gdfe" and allocation.decoding_orders is not None:
        checks += order_checks(problem, allocation)
    scenario = problem.scenario
    channels = channels_of(problem)
    bits = [tone_bits(own, active, power_mw, problem.vectoring) for own in channels]
    each_mbps = np.array([_rates_mbps(problem, own) for own in bits])
    usage = Usage(holders(scenario, active), power_mw, each_mbps.min(axis=0), bits=bits[0])
    usage = replace(usage, channel_rates_mbps=each_mbps if len(channels) > 1 else None)
    if problem.has_budgets:
        wires_mw = wire_power_mw(problem, active, power_mw)
        report = Report((*checks, _budget_check(problem, power_mw, wires_mw)))
        usage = replace(usage, wire_power_mw=wires_mw)
        return _with_wire_findings(report, scenario, wires_mw), usage
    report = Report((*checks, *mask_checks(problem, active, power_mw)))
    if not (problem.real_vectoring and all(own.scenario.has_channel for own in channels)):
        return report, usage
    bits = [tone_bits(own, active, power_mw, problem.real_vectoring) for own in channels]
    vectored = np.min([_rates_mbps(problem, own) for own in bits], axis=0)
    least = float(vectored[problem.rules.on].min())
    return replace(report, vectored_rates_mbps=vectored, vectored_sustained_mbps=least), usage


def _shared_tones(problem: Problem, allocation: Allocation) -> tuple[Report, Usage | None]:
    checks, bits, power_mw = replay(problem, allocation)
    if bits is None:
        return Report(tuple(checks)), None
    crowds = (bits > ACTIVE_BITS) @ grouping_matrix(problem.scenario).T
    report = Report(tuple(checks), non_fdma_share=float(np.mean((crowds > 1).any(axis=1))))
    return report, Usage(power_mw != 0, power_mw, _rates_mbps(problem, bits), bits=bits)


def _rates_mbps(problem: Problem, bits: Floats) -> Floats:
    return bits.sum(axis=0) * problem.scenario.mbps_per_bit


def _rows_and_objective(
    stated: StatedProblem, usage: Usage, values: Mapping[str, float] | None
) -> tuple[list[tuple[str, str]], float | None, float]:
    problem, formulation = stated.problem, stated.formulation
    if not (formulation.rows or formulation.variables) and formulation.narrows:
        return [], own_objective_value(problem, usage), 0.0
    exact = ExactRows(problem, formulation)
    if values is None or any(name not in values for _, name in exact.ranges):
        values = _best_values(stated, usage)  # checked like any others
    if endless := [name for _, name in exact.ranges if not abs(values[name]) <= LARGEST]:
        return [(name, f"{values[name]} is not in its range") for name in endless], None, 0.0
    point = exact.point(usage, values)
    value, size = exact.value(point)
    value = stated.sign * value + 0.0
    if stated.objective.logarithmic:
        value = own_objective_value(problem, usage)
    return list(exact.violations(point)), None if formulation.hides_objective else value, size


def _best_values(stated: StatedProblem, usage: Usage) -> Mapping[str, float]:
    values, _, timed_out = stated.completed(usage, _SEARCH_S)
    if timed_out:
        raise UnsupportedError(
            f"allocation: it cannot be checked, since {_SEARCH_S:g} s did not settle the best "
            "values of the model's own variables. Pass a result of this model, which has them."
        )
    return values


def _with_rows(
    stated: StatedProblem, checks: list[Check], violations: list[tuple[str, str]]
) -> list[Check]:
    """A check for each broken row. Where a variant's own check has failed, that one names them."""
    named, more = violations[:_MOST_ROWS_NAMED], len(violations) - _MOST_ROWS_NAMED
    variants = {variant.name for variant in stated.problem.all_variants}
    failed = next((c for c in checks if c.name in variants and not c.passed), None)
    if failed and violations:
        rows = some_of([name for name, _ in violations], _MOST_ROWS_NAMED)
        told = failed._replace(detail=f"{failed.detail}; the broken rows are {rows}")
        checks = [told if check is failed else check for check in checks]
    elif violations:
        checks = checks + [Check(name, False, fault) for name, fault in named]
        checks += [Check("added_rows", False, f"{more:,} more are broken")] * (more > 0)
    elif stated.formulation.rows:
        checks = [*checks, Check("added_rows", True)]
    why = "not checked, since it is not known as linear rows"
    return checks + [Check(name, True, why) for name in stated.not_checked]


def _variant_checks(problem: Problem, usage: Usage) -> list[Check]:
    """The rules about bits, budgets and the objective are already in the rates."""
    rules, names, checks = problem.rules, problem.scenario.lines, []
    if not rules.on.all():
        checks.append(everywhere("lines_off", usage.holds & ~rules.on, "is off but sends", names))
    if rules.guaranteed_mbps.any():
        short = np.flatnonzero(usage.rates_mbps < rules.guaranteed_mbps * (1 - 2 * TOLERANCE))
        fault = "; ".join(f"line '{names[n]}' gets only {usage.rates_mbps[n]:.6f}" for n in short)
        checks.append(Check("guaranteed_rates", not fault, fault))
    if rules.has_bands:
        first = np.repeat(rules.band_edges[:-1], np.diff(rules.band_edges))
        broken = usage.holds != usage.holds[first]
        checks.append(everywhere("whole_bands", broken, "has only a part of the band", names))
    for variant in problem.all_variants:
        if has_check(variant):
            fault = variant.check(usage, problem)
            checks.append(Check(variant.name, not fault, str(fault or "")))
    return checks


def wire_power_mw(problem: Problem, active: Ints, power_mw: Floats) -> Floats:
    """[K, G] by (10): the power on each wire of each group. THP's modulo loss is left out."""
    assert problem.vectoring is not None
    sent = precode(problem.scenario, problem.vectoring, slice(None), active[:, None]).sent
    return (sent @ of_active(power_mw, active[:, None])[..., None])[:, 0, :, 0]


def _budget_check(problem: Problem, power_mw: Floats, wires_mw: Floats) -> Check:
    scenario = problem.scenario
    spent_mw = wires_mw.sum(axis=0)
    if not counts_wire_power(problem):
        spent_mw = np.array([power_mw[:, list(group)].sum() for group in scenario.groups])
    group, share = int(spent_mw.argmax()), spent_mw.max() / scenario.budget_mw
    if share > 1 + TOLERANCE:
        return Check("group_budget", False, f"group {group} spends {share:.7%} of its budget")
    return Check("group_budget", True)


def _with_wire_findings(report: Report, scenario: Scenario, wires_mw: Floats) -> Report:
    """48 has no mask, so going above it is a finding and no fault."""
    excess = (wires_mw / scenario.limit_mask_mw[:, None])[:, scenario.group_of_line]
    return replace(
        report,
        wire_power_mw=wires_mw.sum(axis=0)[scenario.group_of_line] * scenario.tone_step,
        tones_above_limit_mask=(excess > 1 + TOLERANCE).sum(axis=0),
        peak_above_limit_mask_db=10 * np.log10(np.maximum(excess.max(axis=0), 1)),
    )
