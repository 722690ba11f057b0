"""Checks of a variant's settings against its problem."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...network.groups import line_index
from ...network.support.arrays import Floats
from ...network.support.errors import InputError, UnsupportedError
from ..base import Problem, Variant

# By line name, or one for each line in order, or one for all.
PerLine = Mapping[str, float] | Sequence[float] | float


def per_line(field: str, values: PerLine, problem: Problem, default: float) -> Floats:
    lines = problem.scenario.lines
    result = np.full(len(lines), default, dtype=float)
    try:
        if isinstance(values, Mapping):
            result[[line_index(field, str(name), lines) for name in values]] = list(values.values())
        elif np.shape(values) in ((), result.shape):
            result[:] = values
        else:
            raise InputError(f"{field}: give {len(lines)} values, or give them by line name.")
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{field}: give numbers, by line name or one for each line.") from None
    if np.isnan(result).any():
        raise InputError(f"{field}: a value is NaN. Give numbers.")
    return result


def refuse_without_tones(variant: Variant, problem: Problem) -> None:
    if problem.shares_tones:
        raise UnsupportedError(
            f"the variant {variant.name} limits who holds a tone, and in problem 18 lines share "
            "tones. Use problem 34."
        )
