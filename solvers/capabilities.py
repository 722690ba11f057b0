"""Which method can honour which variant."""

from dataclasses import fields

import numpy as np

from ..formulations.problems.catalogue import Problem
from ..formulations.rules import Rules
from ..network.support.errors import UnsupportedError

_DECOMPOSABLE = {"on", "tiers", "guaranteed_mbps", "band_edges", "bit_cap", "wire_budgets"}


def _honoured(problem: Problem, method: str) -> set[str]:
    """Fields of the rules, and objectives."""
    at_mask = {"whole_bits"} if problem.number != 48 else set()
    if method == "fast":
        return _DECOMPOSABLE | at_mask | {"sum"}
    if method == "heuristic":
        return _DECOMPOSABLE | {"whole_bits"}
    # The listings know none of this. They can only be handed other tables of bits.
    return at_mask | {"bit_cap"} if problem.number in (34, 40, 61) else set()


def _first_beyond(problem: Problem, honoured: set[str]) -> str | None:
    """The name of a variant that adds constraints, or changes other rules than these."""
    _ = problem.rules  # this is where the problem itself refuses
    for variant, before, after in problem._variant_steps:
        changes = {
            after.objective if item.name == "objective" else item.name
            for item in fields(Rules)
            if not np.array_equal(getattr(before, item.name), getattr(after, item.name))
        }
        if variant._constrains or changes - honoured:
            return variant.name
    return None


def refuse_unhonoured(problem: Problem, method: str) -> None:
    if (name := _first_beyond(problem, _honoured(problem, method))) and method != "model":
        raise UnsupportedError(
            f"the method {method} cannot honour the variant {name} in problem {problem.number}. "
            "Use the method model."
        )


def refuse_for_grouping(problem: Problem) -> None:
    honoured = _honoured(problem, "fast") - {"guaranteed_mbps", "band_edges", "sum"}
    if name := _first_beyond(problem, honoured):
        raise UnsupportedError(f"the search for a grouping cannot honour {name}. Leave it out.")
    if not problem.scenario.has_channel and problem.direction == "upstream":
        raise UnsupportedError(
            "upstream bits change with the grouping, and a table cannot say how. Use problem 61."
        )
