"""Refuses a variant that a method cannot honour, so that none is ever dropped in silence."""

import itertools
from collections.abc import Set

import numpy as np

from ..formulations.base import Problem, adds_rows
from ..formulations.rules import Rules
from ..network.support.errors import UnsupportedError
from .methods import METHOD_BY_NAME, fast_honours


def refuse_unhonoured(problem: Problem, method: str) -> None:
    honours = METHOD_BY_NAME[method].honours
    # Asked for every method, since this is also where the problem itself refuses a variant.
    name = _first_beyond(problem, honours(problem) if honours else set())
    if honours and name:
        raise UnsupportedError(
            f"the method {method} cannot honour the variant {name} in problem {problem.number}. "
            "Use the method model."
        )


def refuse_for_grouping(problem: Problem) -> None:
    honoured = fast_honours(problem) - {
        "guaranteed_mbps",
        "band_edges",
        "sum",
        "proportional",
        "least-power",
    }
    if name := _first_beyond(problem, honoured):
        raise UnsupportedError(f"the search for a grouping cannot honour {name}. Leave it out.")
    if not problem.scenario.has_channel and problem.direction == "upstream":
        raise UnsupportedError(
            "upstream bits change with the grouping, and a table cannot say how. Use problem 61."
        )


def _first_beyond(problem: Problem, honoured: Set[str]) -> str | None:
    """The name of a variant that adds constraints, or changes other rules than these."""
    steps = itertools.pairwise(problem.rule_history)
    for variant, (before, after) in zip(problem.all_variants, steps, strict=True):
        if adds_rows(variant) or _changes(before, after) - honoured:
            return variant.name
    return None


def _changes(before: Rules, after: Rules) -> Set[str]:
    """The fields that differ. A new objective goes by its own name."""
    old, new = vars(before), vars(after)
    changed = (name for name in old if not np.array_equal(old[name], new[name]))
    return {after.objective if name == "objective" else name for name in changed}
