"""The named expressions of a Pyomo model, each a row of the problem's `Coefficients`."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.core.expr import LinearExpression

from ..linear.program import Sparse
from ..robust import channels_of
from .coefficients import Coefficients
from .components import Expressions, Variables, amounts, expressions, rows, weighted_sum
from .tone_model import ToneModel, binaries_of


def holds(model: ToneModel) -> Expressions:
    """The f of the paper: whether a line holds a tone."""
    return _of_choices(model, "holds", model.tones, model.lines)


def rate_at_mask_mbps(model: ToneModel) -> Expressions:
    """The right side of (34b), (40b) and (61b). Under `Robust`, the least on any channel."""
    channels = range(len(channels_of(model.layout.problem)))
    if len(channels) == 1:
        return _of_choices(model, "rate_mbps", model.lines)
    rates = model.channel_rate_mbps = _of_choices(model, "channel_rate_mbps", channels, model.lines)
    least = model.least_rate_mbps = amounts(model.lines)
    model.rate_on_every_channel = rows(lambda c, n: least[n] <= rates[c, n], channels, model.lines)
    return expressions(lambda line: least[line], model.lines)


def rate_of_bits_mbps(model: ToneModel, bits: Variables) -> Expressions:
    """The right side of (48b). The tangents let it run a little above the true rate."""
    matrix = _coefficients(model, "rate_mbps", [model.lines]).of_bits[0]
    return _expressions(matrix[:, model.layout.choices.slots.index], bits, [model.lines])


def power_in_mw(
    model: ToneModel, kind: str, power: Variables, *index: Iterable[Any]
) -> Expressions:
    """Each line's symbol power (`power_mw`), or that on a group's wires (`wire_power_mw`)."""
    matrix = _coefficients(model, kind, index).of_power
    return _expressions(matrix[:, model.layout.choices.slots.index], power, index)


def _of_choices(model: ToneModel, kind: str, *index: Iterable[Any]) -> Expressions:
    matrix = _coefficients(model, kind, index).of_choice[:, model.layout.columns]
    return _expressions(matrix, binaries_of(model), index)


def _coefficients(model: ToneModel, kind: str, index: Sequence[Iterable[Any]]) -> Coefficients:
    counted = ([model.layout.line_of.get(member, member) for member in own] for own in index)
    return Coefficients(model.layout.choices, list(itertools.product([kind], *counted)))


def _expressions(
    matrix: Sparse, variables: Variables, index: Sequence[Iterable[Any]]
) -> Expressions:
    matrix, every = matrix.tocsr(), np.fromiter(variables.values(), dtype=object)
    row_of = {member: row for row, member in enumerate(itertools.product(*index))}

    def expression(*member: object) -> object:
        row = slice(*matrix.indptr[row_of[member] : row_of[member] + 2])
        values, own = matrix.data[row], every[matrix.indices[row]].tolist()
        if (values != 1).any():
            return weighted_sum(values, own)
        return own[0] if len(own) == 1 else LinearExpression(own)  # far quicker to build

    return expressions(expression, *index)
