"""A problem's channel, in the form that models and solvers compute with."""

from ..network.vectoring.link import Link
from .base import Problem


def link_of(problem: Problem, vectoring: str | None = None) -> Link:
    """Under the problem's rules, and its own vectoring unless another is given."""
    rules = problem.rules
    link = Link.of(problem.scenario, problem.direction, vectoring or problem.vectoring)
    link = link.loaded_with(rules.bit_cap, rules.whole_bits)
    return link.on_wires() if rules.wire_budgets and problem.vectoring else link
