"""What is optimised, under a problem's rules and a user's formulation."""

import math

from ..base import Problem, Usage
from ..rules import Sense
from .formulation import SUSTAINED, Formulation, Goal, Quantity

# Times this, every objective is maximised. That product is called a gain.
SIGN = {"max": 1.0, "min": -1.0}


def sense_of(problem: Problem, formulation: Formulation) -> Sense:
    if formulation.objective is not None:
        return formulation.objective.sense
    return "min" if problem.rules.objective == "least-power" else "max"


def is_a_rate(problem: Problem, formulation: Formulation) -> bool:
    """Whether the objective is known to be in Mbit/s."""
    goal = formulation.objective
    if goal is None:
        return problem.rules.objective != "least-power"
    return bool(goal.terms) and all(q == SUSTAINED or q[0] == "rate_mbps" for q in goal.terms or ())


def is_proportional(problem: Problem, formulation: Formulation) -> bool:
    return formulation.objective is None and problem.rules.objective == "proportional"


def rules_value(problem: Problem, usage: Usage) -> float:
    """The objective of the rules alone. Each tone's power stands for `tone_step` tones."""
    if problem.rules.objective != "least-power":
        return problem.rules.value_mbps(usage.rates_mbps)
    spent_mw = usage.wire_power_mw if counts_wire_power(problem) else usage.power_mw
    assert spent_mw is not None
    return float(spent_mw.sum() * problem.scenario.tone_step)


def counts_wire_power(problem: Problem) -> bool:
    """(48e) counts symbol power under THP, and (58) wire power under the ZF precoder."""
    return problem.vectoring == "zf" or problem.rules.wire_budgets


def spent_by(problem: Problem, group: int) -> list[Quantity]:
    """What a group's budget counts."""
    tones = range(problem.scenario.shape[0])
    if counts_wire_power(problem):
        return [("wire_power_mw", k, group) for k in tones]
    return [("power_mw", k, n) for k in tones for n in problem.groups_on[group]]


def linear_goal(problem: Problem, formulation: Formulation) -> Goal:
    """With no terms where the objective is not linear."""
    rules, scenario = problem.rules, problem.scenario
    if formulation.objective is not None:
        return formulation.objective
    if rules.objective == "proportional":
        return Goal(None)
    if rules.objective == "sum":
        return Goal({("rate_mbps", n): float(rules.tiers[n]) for n in sum(problem.groups_on, ())})
    if rules.objective == "least-power":
        spent = (q for g in range(len(scenario.groups)) for q in spent_by(problem, g))
        return Goal(dict.fromkeys(spent, float(scenario.tone_step)), "min")
    return Goal({SUSTAINED: 1.0})


def relative_gap(achieved: float, bound: float) -> float:
    """Between two gains, as a share of the one that is further from zero."""
    return (bound - achieved) / max(abs(bound), abs(achieved)) if bound > achieved else 0.0


def without_noise(achieved: float, bound: float) -> float:
    """A bound from row multipliers is never exactly zero, which would read as a gap of 100%."""
    return 0.0 if achieved == 0 and bound <= 1e-10 else bound


def differs_from_sustained(value: float | None, sustained_mbps: float | None) -> bool:
    """Whether an objective is worth showing beside the sustained rate."""
    return value is not None and not math.isclose(value, sustained_mbps or 0.0, rel_tol=1e-9)
