"""The disjunctions on which branch and bound splits. Each misses no allocation."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from ..base import Problem
from ..objectives import Quantity
from .formulation import Formulation, Row


class CountSplit(NamedTuple):
    """Of the lowest `tones` tones, a line holds at `most` so many, or more. A band counts once."""

    line: int
    tones: int
    most: int

    def record(self) -> dict[str, Any]:
        return {"line": self.line, "tones": self.tones, "count": self.most}

    def row(self, more: bool, problem: Problem) -> Row:
        """The row that holds on one side of the split."""
        name, starts = f"split[{self.line},{self.tones},{self.most}]", problem.rules.band_edges[:-1]
        held = (("holds", tone, self.line) for tone in starts[starts < self.tones].tolist())
        return _side(name, held, self.most, more)


class ToneSplit(NamedTuple):
    """A line does not hold this tone, or it does."""

    holder: int
    tone: int

    def record(self) -> dict[str, Any]:
        return self._asdict()

    def row(self, more: bool, problem: Problem) -> Row:
        held = [("holds", self.tone, self.holder)]
        return _side(f"split[{self.holder},{self.tone}]", held, 0, more)


class VariableSplit(NamedTuple):
    """A user's integer variable is at most `value`, or more."""

    variable: str
    value: int

    def record(self) -> dict[str, Any]:
        return self._asdict()

    def row(self, more: bool, problem: Problem) -> Row:
        return SumSplit((self.variable,), self.value).row(more, problem)


class SumSplit(NamedTuple):
    """Some of a user's integer variables add up to at most `value`, or to more."""

    variables: tuple[str, ...]
    value: int

    def record(self) -> dict[str, Any]:
        return self._asdict()

    def row(self, more: bool, problem: Problem) -> Row:
        name = f"split[{' + '.join(self.variables)} at {self.value}]"
        return _side(name, (("variable", own) for own in self.variables), self.value, more)


def _side(name: str, summands: Iterable[Quantity], most: int, more: bool) -> Row:
    terms = dict.fromkeys(summands, 1.0)
    return Row(name, terms, lower=most + 1) if more else Row(name, terms, upper=most)


Split = CountSplit | ToneSplit | VariableSplit | SumSplit


class Branch(NamedTuple):
    """One side of a split."""

    split: Split
    more: bool


# The branches from the root of a tree down to one of its nodes.
NodePath = tuple[Branch, ...]


def restricted_to(formulation: Formulation, path: NodePath, problem: Problem) -> Formulation:
    """The formulation of a node, which has a row for each branch above it."""
    rows = (split.row(more, problem) for split, more in path)
    return replace(formulation, rows=(*formulation.rows, *rows))
