"""Problem 48: its budgets, and what really goes onto the wires."""

from typing import Any

import numpy as np

from ..formulations.problems.catalogue import Problem
from ..network.support.arrays import Floats, Ints
from .allocations import TOLERANCE
from .filters import of_active, precode
from .report import Check


def wire_power_mw(problem: Problem, active: Ints, power_mw: Floats) -> Floats:
    """[K, G] by (10): the power on each wire of each group. THP's modulo loss is left out."""
    assert problem.vectoring is not None
    sent = precode(problem.scenario, problem.vectoring, slice(None), active[:, None]).sent
    return (sent @ of_active(power_mw, active[:, None])[..., None])[:, 0, :, 0]


def budget_check(problem: Problem, power_mw: Floats, wires_mw: Floats) -> Check:
    """(48e) counts symbol power under THP, and (58) wire power under the ZF precoder."""
    scenario = problem.scenario
    spent_mw = wires_mw.sum(axis=0)
    if problem.vectoring == "thp" and not problem.rules.wire_budgets:
        spent_mw = np.array([power_mw[:, list(group)].sum() for group in scenario.groups])
    group, share = int(spent_mw.argmax()), spent_mw.max() / scenario.budget_mw
    over = bool(share > 1 + TOLERANCE)
    return Check("group_budget", not over, over * f"group {group} spends {share:.7%} of its budget")


def wire_findings(problem: Problem, wires_mw: Floats) -> dict[str, Any]:
    """48 has no mask, so going above it is a finding and no fault."""
    scenario = problem.scenario
    excess = (wires_mw / scenario.limit_mask_mw[:, None])[:, scenario.group_of_line]
    return {
        "wire_power_mw": wires_mw.sum(axis=0)[scenario.group_of_line] * scenario.tone_step,
        "tones_above_limit_mask": (excess > 1 + TOLERANCE).sum(axis=0),
        "peak_above_limit_mask_db": 10 * np.log10(np.maximum(excess.max(axis=0), 1)),
    }
