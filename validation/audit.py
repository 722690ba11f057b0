"""One allocation's constraints and rates."""

from dataclasses import replace

import numpy as np

from ..formulations.base import Problem, Usage, adds_rows, has_check
from ..formulations.results.allocation import ACTIVE_BITS, Allocation
from ..network.support.arrays import Floats
from .allocations import TOLERANCE, everywhere, holders, mask_checks, resolve
from .filters import grouping_matrix
from .multiple_access import replay
from .power import budget_check, wire_power_mw, with_wire_findings
from .rates import tone_bits
from .report import Check, Report


def audit(problem: Problem, allocation: Allocation) -> Report:
    if problem.shares_tones:
        return _audit_shared_tones(problem, allocation)
    resolved = resolve(problem, allocation)
    if isinstance(resolved, Check):
        return Report((resolved,))
    checks, active, power_mw = resolved
    scenario = problem.scenario
    bits = tone_bits(problem, active, power_mw, problem.vectoring)
    usage = Usage(holders(scenario, active), power_mw, _rates_mbps(problem, bits))
    if problem.has_budgets:
        wires_mw = wire_power_mw(problem, active, power_mw)
        checks.append(budget_check(problem, power_mw, wires_mw))
        report = _report(problem, checks, replace(usage, wire_power_mw=wires_mw))
        return with_wire_findings(report, scenario, wires_mw)
    report = _report(problem, checks + mask_checks(problem, active, power_mw), usage)
    if not problem.real_vectoring or not scenario.has_channel:
        return report
    vectored = _rates_mbps(problem, tone_bits(problem, active, power_mw, problem.real_vectoring))
    least = float(vectored[problem.rules.on].min())
    return replace(report, vectored_rates_mbps=vectored, vectored_sustained_mbps=least)


def _audit_shared_tones(problem: Problem, allocation: Allocation) -> Report:
    checks, bits, power_mw = replay(problem, allocation)
    if bits is None:
        return Report(tuple(checks))
    report = _report(problem, checks, Usage(power_mw != 0, power_mw, _rates_mbps(problem, bits)))
    crowds = (bits > ACTIVE_BITS) @ grouping_matrix(problem.scenario).T
    return replace(report, non_fdma_share=float(np.mean((crowds > 1).any(axis=1))))


def _rates_mbps(problem: Problem, bits: Floats) -> Floats:
    return bits.sum(axis=0) * problem.scenario.mbps_per_bit


def _report(problem: Problem, checks: list[Check], usage: Usage) -> Report:
    return Report(
        (*checks, *_variant_checks(problem, usage)),
        rates_mbps=usage.rates_mbps,
        sustained_mbps=float(usage.rates_mbps[problem.rules.on].min()),
        objective_mbps=problem.rules.value_mbps(usage.rates_mbps),
    )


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
        elif adds_rows(variant):
            checks.append(Check(variant.name, True, "not checked, for want of the variant's check"))
    return checks
