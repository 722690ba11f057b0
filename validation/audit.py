"""One allocation's constraints and rates."""

from typing import Any

import numpy as np

from ..formulations.problems import DirectProblem, DownstreamPower, Problem, UpstreamPower
from ..formulations.results import ACTIVE_BITS
from .allocations import Allocation, mask_checks, resolve
from .filters import grouping_matrix
from .multiple_access import replay
from .power import budget_check, wire_findings, wire_power_mw
from .rates import tone_bits
from .report import Check, Report


def audit(problem: Problem, allocation: Allocation) -> Report:
    scenario, on = problem.scenario, problem.rules.on
    findings: dict[str, Any] = {}
    if isinstance(problem, UpstreamPower):
        checks, bits = replay(problem, allocation)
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
        if isinstance(problem, DirectProblem):
            vectored = tone_bits(problem, active, power_mw, problem.real_vectoring).sum(axis=0)
            findings["vectored_rates_mbps"] = vectored * scenario.mbps_per_bit
            findings["vectored_sustained_mbps"] = float(findings["vectored_rates_mbps"][on].min())
    rates_mbps = bits.sum(axis=0) * scenario.mbps_per_bit
    return Report(
        tuple(checks),
        rates_mbps=rates_mbps,
        sustained_mbps=float(rates_mbps[on].min()),
        objective_mbps=problem.rules.value_mbps(rates_mbps),
        **findings,
    )
