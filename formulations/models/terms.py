"""Reads a Pyomo expression as linear terms in the quantities, and writes such terms back."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_fixed, is_potentially_variable

from ...network.support.arrays import IDLE
from ...network.support.errors import InputError
from ..base import counts_wire_power
from ..linear.formulation import BINARY_KINDS, Row, Variable
from ..linear.records import LARGEST
from ..objectives import SUSTAINED, Number, Quantity, Terms
from .refusals import refuse_odd_leaves, refuse_odd_variable, refuse_single_precision, variable_of
from .tone_model import ToneModel

# The model's expressions that are quantities themselves.
_NAMED = ("holds", "rate_mbps", "power_mw", "wire_power_mw")
# A sum is rounded to a double only if that changes it by less than this share of each of its parts,
# and a limit by less than this share of each coefficient of its row.
_HARMLESS = 2.0**-36


class UnreadableError(Exception):
    """The expression is not linear in the quantities."""


class TermReader:
    """Reads terms before Pyomo expands `holds` and the like. `own` gathers the user's variables."""

    def __init__(self, model: ToneModel) -> None:
        origin = model.origin
        self.own: dict[str, Variable] = {}
        self._model, self._scenario = model, origin.problem.scenario
        self._edges = origin.problem.rules.band_edges.tolist()
        built = [component for component, _ in origin.variables]
        built += [origin.components.get(name) for name in _NAMED]
        self._kinds = {id(part): part.local_name for part in built if part is not None}
        self._known: dict[int, tuple[Quantity, float]] = {}

    def constraint(self, row: Any) -> Row:
        try:
            lower, body, upper = row.to_bounded_expression()
            lower, upper = (None if own is None else _number(own) for own in (lower, upper))
        except (ValueError, ArithmeticError, UnreadableError):
            refuse_odd_leaves(self._model, row.name, row.expr)
            raise InputError(
                f"model: a limit of {row.name} is no number. A row with two limits can have "
                "variables only between them: write two rows."
            ) from None
        if any(own is not None and math.isnan(own) for own in (lower, upper)):
            raise InputError(f"model: a limit of {row.name} is NaN. Give a number, or None.")
        if isinstance(body, nodes.AbsExpression) and lower is None and upper is not None:
            lower, body = -upper, body.args[0]
        read = self.row(row.name, lower, body, upper)
        if read.lower > read.upper:
            raise InputError(f"model: the limits of {row.name} leave it no value. Widen them.")
        if any(map(self._is_integer, read.terms)):
            refuse_single_precision(row.name, [*read.terms.values(), read.lower, read.upper])
        return read

    def row(self, name: str, lower: float | None, body: Any, upper: float | None) -> Row:
        terms, constants = self._read(name, body)
        limits = []
        for limit, none in ((lower, -math.inf), (upper, math.inf)):
            if limit is None or limit == none:
                limits.append(none)
            else:
                limits.append(_sum([_finite(name, limit), *(-own for own in constants)], terms))
        return Row(name, terms, *limits)

    def linear(self, name: str, expression: Any) -> tuple[Terms, Number]:
        """Returns the expression's terms and its constant."""
        terms, constants = self._read(name, expression)
        return terms, _sum(constants, terms)

    def _read(self, name: str, expression: Any) -> tuple[Terms, list[Number]]:
        """The constants are kept apart, since one may be a big M and another small."""
        parts: dict[Quantity, list[float]] = defaultdict(list)
        constants: list[Number] = []
        waiting = [(expression, 1.0)]
        try:
            while waiting:
                node, factor = waiting.pop()
                if not is_potentially_variable(node):
                    number = _finite(name, _number(node))
                    constants.append(_product(_finite(name, factor), number))
                elif node.is_variable_type() or self._is_quantity(node):
                    quantity, scale = self._quantity(name, node)
                    parts[quantity].append(_finite(name, factor * scale))
                else:
                    waiting += [(part, factor * scale) for part, scale in _summands(node)]
        except ZeroDivisionError:
            raise InputError(f"model: {name} divides by zero. Correct it.") from None
        except UnreadableError:
            refuse_odd_leaves(self._model, name, expression)
            raise
        terms = ((quantity, _sum(own)) for quantity, own in reversed(parts.items()))
        return {quantity: value for quantity, value in terms if value}, constants

    def _is_integer(self, quantity: Quantity) -> bool:
        own = self.own.get(quantity[1]) if quantity[0] == "variable" else None
        return quantity[0] in BINARY_KINDS or (own is not None and own.whole)

    def _is_quantity(self, node: Any) -> bool:
        if not node.is_named_expression_type() or not node.is_component_type():
            return False
        return id(node.parent_component()) in self._kinds

    def _quantity(self, name: str, node: Any) -> tuple[Quantity, float]:
        """Returns the node's quantity, and the factor between their units."""
        if id(node) not in self._known:
            if not node.is_component_type():  # a variable of pyomo.kernel
                raise UnreadableError
            kind = self._kinds.get(id(node.parent_component()))
            found = self._built(kind, node.index()) if kind else (self._users(name, node), 1.0)
            self._known[id(node)] = found
        return self._known[id(node)]

    def _users(self, name: str, var: Any) -> Quantity:
        if var.model() is not self._model:
            raise UnreadableError
        refuse_odd_variable(var)
        if var.name in self.own:
            raise InputError(f"model: two variables in {name} are called {var.name}. Rename one.")
        self.own[var.name] = variable_of(var)
        return ("variable", var.name)

    def _built(self, kind: str, index: Any) -> tuple[Quantity, float]:
        if kind == "sustained_mbps":
            return SUSTAINED, 1.0
        if kind in _NAMED:
            return (kind, *self._model.layout.counted(index)), 1.0
        if kind == "assigned":
            return ("holds", self._edges[index[0]], self._model.layout.line_of[index[1]]), 1.0
        if kind == "pattern_used":
            return (kind, self._edges[index[0]], *self._pattern(*index)), 1.0
        if kind not in ("power", "bits"):
            raise UnreadableError
        tone, choice, group = index
        pattern = self._pattern(self._model.layout.unit_of_tone[tone], choice)
        if kind == "bits":
            return (kind, tone, pattern[group], *pattern), 1.0
        masks_per_mw = 1 / float(self._scenario.mask_mw[tone])
        return ("pattern_power_mw", tone, pattern[group], *pattern), masks_per_mw

    def _pattern(self, unit: int, choice: int) -> list[int]:
        """A shortlist may hold padding, or a pattern twice. No allocation determines those."""
        layout = self._model.layout
        offered = layout.choices.lines[unit, 1:]
        pattern = offered[choice].tolist()
        if max(pattern) == IDLE or (layout.listed and offered.tolist().count(pattern) > 1):
            raise UnreadableError
        return pattern


def expression_of(model: Any, quantity: Quantity) -> Any:
    """What stands for `sustained_mbps` or for a quantity in the model."""
    if quantity == SUSTAINED:
        return model.sustained_mbps
    (kind, *index), scenario = quantity, model.layout.problem.scenario
    if kind == "wire_power_mw":
        return model.wire_power_mw[tuple(index)]
    if kind == "spent_mw" and counts_wire_power(model.layout.problem):
        return sum(model.wire_power_mw[:, index[0]])
    if kind == "spent_mw":
        lines = [scenario.lines[n] for n in model.layout.problem.groups_on[index[0]]]
        return sum(model.power_mw[k, line] for k in model.tones for line in lines)
    if kind in _NAMED:
        return getattr(model, kind)[(*index[:-1], scenario.lines[index[-1]])]
    tone, pattern = index[0], index[-len(scenario.groups) :]
    unit = model.layout.unit_of_tone[tone]
    choice = model.layout.choices.lines[unit, 1:].tolist().index(pattern)
    if kind == "pattern_used":
        return model.pattern_used[unit, choice]
    slot = tone, choice, pattern.index(index[1])
    return model.bits[slot] if kind == "bits" else float(scenario.mask_mw[tone]) * model.power[slot]


def _finite(name: str, number: float) -> float:
    if not abs(number) <= LARGEST:
        raise InputError(f"model: {name} holds the number {number}. Keep each within ±{LARGEST}.")
    return float(number)


def _product(first: float, second: float) -> Number:
    return first * second if 1 in (abs(first), abs(second)) else Fraction(first) * Fraction(second)


def _sum(parts: Sequence[Number], beside: Terms | None = None) -> Number:
    """A double, unless that would lose a small number beside a big M."""
    parts = [part for part in parts if part]
    if len(parts) <= 1 and not any(isinstance(part, Fraction) for part in parts):
        return parts[0] if parts else 0.0
    total = sum((Fraction(part) for part in parts), Fraction())
    harmless = _HARMLESS * min(map(abs, [*parts, *(beside or {}).values()]))
    return float(total) if abs(Fraction(float(total)) - total) <= harmless else total


def _summands(node: Any) -> Iterator[tuple[Any, float]]:
    if node.is_named_expression_type():
        yield node.expr, 1.0
    elif isinstance(node, nodes.SumExpression):
        yield from ((part, 1.0) for part in node.args)
    elif isinstance(node, nodes.NegationExpression):
        yield node.args[0], -1.0
    elif isinstance(node, nodes.ProductExpression):
        first, second = node.args
        if is_potentially_variable(second) and is_fixed(first):
            first, second = second, first
        yield first, _number(second)
    elif isinstance(node, nodes.DivisionExpression):
        yield node.args[0], 1 / _number(node.args[1])
    elif isinstance(node, nodes.Expr_ifExpression) and is_fixed(node.args[0]):
        yield node.args[1 if _number(node.args[0]) else 2], 1.0
    elif isinstance(node, nodes.PowExpression) and _number(node.args[1]) == 1:
        yield node.args[0], 1.0
    else:
        yield 1.0, _number(node)


def _number(node: Any) -> float:
    if isinstance(node, int | float):
        return float(node)
    value: Any = pyo.value(node, exception=False) if is_fixed(node) else None
    if value is None:
        raise UnreadableError
    return float(value)
