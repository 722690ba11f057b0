"""The disjunctions on which branch and bound splits. Each misses no allocation."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..base import Problem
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
        terms = {("holds", tone, self.line): 1.0 for tone in starts[starts < self.tones].tolist()}
        return Row(name, terms, lower=self.most + 1) if more else Row(name, terms, upper=self.most)


class ToneSplit(NamedTuple):
    """A line does not hold this tone, or it does."""

    holder: int
    tone: int

    def record(self) -> dict[str, Any]:
        return self._asdict()

    def row(self, more: bool, problem: Problem) -> Row:
        name, terms = f"split[{self.holder},{self.tone}]", {("holds", self.tone, self.holder): 1.0}
        return Row(name, terms, lower=1) if more else Row(name, terms, upper=0)


class VariableSplit(NamedTuple):
    """A user's integer variable is at most `value`, or more."""

    variable: str
    value: int

    def record(self) -> dict[str, Any]:
        return self._asdict()

    def row(self, more: bool, problem: Problem) -> Row:
        name, terms = f"split[{self.variable} at {self.value}]", {("variable", self.variable): 1.0}
        return (
            Row(name, terms, lower=self.value + 1) if more else Row(name, terms, upper=self.value)
        )


class SumSplit(NamedTuple):
    """Some of a user's integer variables add up to at most `value`, or to more."""

    variables: tuple[str, ...]
    value: int

    def record(self) -> dict[str, Any]:
        return self._asdict()

    def row(self, more: bool, problem: Problem) -> Row:
        name = f"split[{' + '.join(self.variables)} at {self.value}]"
        terms = {("variable", own): 1.0 for own in self.variables}
        return (
            Row(name, terms, lower=self.value + 1) if more else Row(name, terms, upper=self.value)
        )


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
