"""What a check can end in, and how numbers from a file are taken."""

import math
from typing import Any, NamedTuple

import numpy as np

Json = dict[str, Any]
Array = Any  # a NumPy array
Number = Any  # an int or a Fraction. Only an infinite one is a float.
Quantity = tuple[Any, ...]  # a kind and its indices, as ("holds", tone, line)
Terms = dict[Quantity, Number]

INF, LN2 = math.inf, math.log(2)
# No power, coefficient or variable is larger, so that no product of them overflows.
LARGEST = 1e100
# The detail of a claim that only a solver makes, and the name of the check of the channel.
CLAIMED, CHANNEL = "the solver's claim, which cannot be recomputed", "channel"
NO_BOUND = "its multipliers give no finite bound"
LEAF_MISSING = "its branches are damaged, or a leaf is missing"


class Check(NamedTuple):
    """One constraint or one claim. `detail` says why it failed, or what it could not cover."""

    name: str
    passed: bool
    detail: str = ""

    @property
    def checked(self) -> bool:
        """False if it passed only because nothing could be recomputed."""
        return not (self.passed and self.detail)


class Refuted(Exception):
    """Something is false, and what rests on it cannot be checked."""


class Refused(Exception):
    """There is no verdict, since a file is damaged or beyond a limit."""


def check(name: str, holds: Any, fault: str) -> Check:
    return Check(name, bool(holds), "" if holds else fault)


def require(holds: Any, fault: str) -> None:
    if not holds:
        raise Refuted(fault)


def expect(holds: Any, what: str) -> None:
    if not holds:
        raise Refused(f"the result is damaged: p2mp does not write {what} like this.")


def numbers(given: Any) -> Array:
    """What is no number becomes NaN. Each check is written so that a NaN fails it."""
    try:
        array = np.asarray(given)
    except ValueError:
        return np.array(np.nan)
    return array.astype(float) if array.dtype.kind in "iuf" else np.array(np.nan)


def number(given: Any) -> float:
    return math.nan if numbers(given).ndim else float(numbers(given))


def multipliers(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    array = numbers(given)
    require(array.shape == shape, f"it needs {name} of shape {shape}")
    require(((array >= 0) & (array < 1e200)).all(), f"its {name} must be finite and not negative")
    return array
