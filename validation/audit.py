"""One allocation's constraints and rates."""

from typing import Any

import numpy as np

from ..formulations.base import Usage
from ..formulations.problems.catalogue import DirectProblem, DownstreamPower, Problem, UpstreamPower
from ..formulations.results.result import ACTIVE_BITS
from .allocations import TOLERANCE, Allocation, everywhere, mask_checks, resolve
from .filters import grouping_matrix
from .multiple_access import replay
from .power import budget_check, wire_findings, wire_power_mw
from .rates import tone_bits
from .report import Check, Report


def audit(problem: Problem, allocation: Allocation) -> Report:
    scenario, on = problem.scenario, problem.rules.on
    active = wires_mw = None
    findings: dict[str, Any] = {}
    if isinstance(problem, UpstreamPower):
        checks, bits, power_mw = replay(problem, allocation)
        if bits is None:
            return Report(tuple(checks))
        crowds = (bits > ACTIVE_BITS) @ grouping_matrix(scenario).T
        findings["non_fdma_share"] = float(np.mean((crowds > 1).any(axis=1)))
    else:
        resolved = resolve(problem, allocation)
        if isinstance(resolved, Check):
            return Report((resolved,))
        checks, active, power_mw = resolved
        bits = tone_bits(problem, active, power_mw, problem.vectoring)
        if isinstance(problem, DownstreamPower):
            wires_mw = wire_power_mw(problem, active, power_mw)
            checks.append(budget_check(problem, power_mw, wires_mw))
            findings |= wire_findings(problem, wires_mw)
        else:
            checks += mask_checks(problem, active, power_mw)
        if isinstance(problem, DirectProblem) and scenario.has_channel:
            vectored = tone_bits(problem, active, power_mw, problem.real_vectoring).sum(axis=0)
            findings["vectored_rates_mbps"] = vectored * scenario.mbps_per_bit
            findings["vectored_sustained_mbps"] = float(findings["vectored_rates_mbps"][on].min())
    rates_mbps = bits.sum(axis=0) * scenario.mbps_per_bit
    holds = power_mw != 0
    if active is not None:
        holds = active[:, scenario.group_of_line] == np.arange(len(on))
    checks += _variant_checks(problem, Usage(holds, power_mw, rates_mbps, wires_mw))
    return Report(
        tuple(checks),
        rates_mbps=rates_mbps,
        sustained_mbps=float(rates_mbps[on].min()),
        objective_mbps=problem.rules.value_mbps(rates_mbps),
        **findings,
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
    if len(rules.band_edges) <= len(usage.holds):
        first = np.repeat(rules.band_edges[:-1], np.diff(rules.band_edges))
        broken = usage.holds != usage.holds[first]
        checks.append(everywhere("whole_bands", broken, "has only a part of the band", names))
    for variant in problem._all_variants:
        if variant._checks:
            fault = variant.check(usage, problem)
            checks.append(Check(variant.name, not fault, str(fault or "")))
        elif variant._constrains:
            checks.append(Check(variant.name, True, "not checked, for want of the variant's check"))
    return checks
