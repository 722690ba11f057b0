"""What the binaries of a MILP mean."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...network.support.arrays import Ints
from ..base import Problem

# A solver's binary may be this far from 0 or 1.
INTEGRALITY = 1e-4


@dataclass(frozen=True, eq=False)
class Layout:
    """What a model's binaries mean: binary i puts `lines[i]` on the tone or band `units[i]`.

    `listed` is True if the patterns were given as a shortlist. `complete` is False if that lacks
    some, so that the model's bound proves nothing.
    """

    problem: Problem
    units: Ints
    lines: Ints
    listed: bool = False
    complete: bool = True

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @cached_property
    def unit_of_tone(self) -> list[int]:
        edges = self.problem.rules.band_edges
        return np.repeat(np.arange(len(edges) - 1), np.diff(edges)).tolist()


def binaries_name(problem: Problem) -> str:
    return "pattern_used" if problem.vectoring else "assigned"
