"""The table of which method takes which problem, objective and variant.

Dispatch, the refusals and the table in docs/methods.md all come from it, so that no part of a
user's problem is ever dropped in silence.
"""

import itertools
import pkgutil
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..formulations.base import Problem, Variant, adds_rows, chooses_precoders
from ..formulations.problems.stated import StatedProblem, overrides_model
from ..formulations.problems.upstream_power import has_loose_bound
from ..formulations.robust import Robust
from ..formulations.rules import Rules
from ..formulations.variants.records import is_built_in
from ..network.support.errors import UnsupportedError
from .core.outcome import Outcome

METHOD_OPTIONS = {
    "fast": ("model", "start", "tighten_s", "tighten_steps"),
    "model": ("solver", "solver_options", "warm_start", "model", "whole", "start"),
    "paper": ("iterations", "step_rule", "step", "price_step", "time_sharing"),
    "heuristic": ("bands", "band_rule", "reserved_tones"),
}
METHODS = tuple(METHOD_OPTIONS)

# A feature is an objective's name, a field of `Rules`, or one of the next three.
BUILT_IN_ROWS, USERS_ROWS = "rows of a built-in variant", "rows of a user's"
CHANNELS = "several channels"
NOT_CONVEX, PRECODED = "18 outside its convex case", "48 with the precoders of (45)"
_PLAIN = {"max-min", "decoding_order"}
_LOADING = _PLAIN | {"bit_cap", "whole_bits"}
_RULES = _LOADING | {"on", "tiers", "guaranteed_mbps", "band_edges", "wire_budgets"}
_ALL = _RULES | {"sum", "proportional", "lexicographic", "least-power", BUILT_IN_ROWS, USERS_ROWS}
_SEARCHED = _ALL - {"lexicographic"}
_AT_MASK = ("34", "40", "61")


class Capability(NamedTuple):
    """One row of the table.

    Attributes:
        routine: a function of the problem, a `Run` and the method's options that returns an
            `Outcome`. It is imported on demand, since some are slow to load.
    """

    method: str
    problems: tuple[str, ...]
    routine: str
    features: set[str]

    def load(self) -> Callable[..., Outcome]:
        return pkgutil.resolve_name(f"{__package__}.{self.routine}")


_FAST, _CONIC = "search.fdma:solve_fast", "search.shared_tones:solve_conic_model"
CAPABILITIES = (
    Capability("fast", (*_AT_MASK, "48", PRECODED), _FAST, _ALL | {CHANNELS}),
    Capability("fast", ("18",), "shared_tones.convex_gdfe:solve_convex_gdfe", _ALL),
    Capability("fast", (NOT_CONVEX,), "search.searched_powers:solve_shared_tones", _SEARCHED),
    Capability(
        "model", (*_AT_MASK, "48", PRECODED), "search.fdma:solve_by_milp", _ALL | {CHANNELS}
    ),
    Capability("model", ("18",), _CONIC, _ALL),
    Capability("model", (NOT_CONVEX,), _CONIC, _SEARCHED),
    # The listings take any decoding order. Those at the mask can be handed other tables of bits.
    Capability("paper", ("18", NOT_CONVEX), "paper.algorithm2:solve_by_algorithm2", _PLAIN),
    Capability("paper", ("34",), "paper.algorithm3:algorithm3", _LOADING),
    Capability("paper", ("40", "61"), "paper.algorithm4:algorithm4", _LOADING),
    Capability("paper", ("48",), "paper.algorithm5:algorithm5", {"max-min"}),
    Capability(
        "heuristic",
        (*_AT_MASK, "48", PRECODED, "18", NOT_CONVEX),
        "paper.algorithm6:algorithm6",
        _RULES,
    ),
)
# The search for a grouping runs `fast`, and compares groupings by their least rates alone.
_GROUPING = _RULES - {"guaranteed_mbps", "band_edges"}


def capability_of(problem: Problem, method: str) -> Capability:
    for row in CAPABILITIES:
        if row.method == method and _key_of(problem) in row.problems:
            return row
    raise UnsupportedError(f"the method {method} does not take problem {problem.label}.")


def refuse_for_grouping(problem: Problem) -> None:
    if problem.vectoring not in (None, *problem.vectorings):
        raise UnsupportedError(
            f"the search for a grouping has no bounds for the vectoring '{problem.vectoring}'. "
            f"Use {problem.vectorings[0]}."
        )
    if beyond := first_beyond(problem, capability_of(problem, "fast").features & _GROUPING, None):
        raise UnsupportedError(f"the search for a grouping cannot honour {beyond}. Leave it out.")
    if not problem.scenario.has_channel and problem.direction == "upstream":
        raise UnsupportedError(
            "upstream bits change with the grouping, and a table cannot say how. Use problem 61."
        )


def _key_of(problem: Problem) -> str:
    """Goes by the problem's facts and not by its number, which a subclass may change."""
    if problem.shares_tones:
        return NOT_CONVEX if has_loose_bound(problem) else "18"
    if problem.vectoring is None:
        return "40" if problem.direction == "upstream" else "61"
    if chooses_precoders(problem):
        return PRECODED
    return "48" if problem.has_budgets else "34"


def first_beyond(problem: Problem, features: set[str], model: object) -> str | None:
    """Names the first part of the problem that needs more than these features."""
    steps = itertools.pairwise(problem.rule_history)
    for variant, (before, after) in zip(problem.all_variants, steps, strict=True):
        if not features.issuperset(_features_of(variant, before, after)):
            return f"the variant {variant.name}"
    if USERS_ROWS not in features and (model is not None or overrides_model(problem)):
        edits = f"{type(problem).__name__}.model()" if model is None else "the edits to the model"
        return edits if StatedProblem.of(problem, model).edited else None
    return None


def _features_of(variant: Variant, before: Rules, after: Rules) -> Iterator[str]:
    if isinstance(variant, Robust):
        yield CHANNELS
    if adds_rows(variant):
        yield BUILT_IN_ROWS if is_built_in(variant) else USERS_ROWS
    for name, value in vars(after).items():
        if not np.array_equal(value, vars(before)[name]):
            yield after.objective if name == "objective" else name
