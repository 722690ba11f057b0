"""The slots of 48: each active line of each pattern on each tone, if it can carry bits."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...network.support.arrays import Floats, Ints
from ...network.vectoring.pattern_tables import gain_table
from ..base import Problem
from ..problem_link import link_of


@dataclass(frozen=True, eq=False)
class Slots:
    """Arrays with an entry for each slot.

    Attributes:
        choice: the pattern's place among those of its tone.
        gain: SINR/Γ at the mask.
        charges: [slots, G], what a unit of symbol power takes from each group's budget.
    """

    tone: Ints
    choice: Ints
    group: Ints
    line: Ints
    gain: Floats
    charges: Floats

    @classmethod
    def of(cls, problem: Problem, patterns: Ints) -> Self:
        """`patterns` is [K, P, G]."""
        gains, charges = gain_table(link_of(problem), patterns)
        where = np.nonzero(gains > 0)
        tone, choice, group = where
        charges = charges[where] if charges.size else np.eye(patterns.shape[2])[group]
        return cls(tone, choice, group, patterns[where], gains[where], charges)

    def __len__(self) -> int:
        return len(self.tone)

    def of_table(self, table: Floats) -> Floats:
        """The slots' entries of a [K, P, G, ...] table."""
        return table[self.tone, self.choice, self.group]

    def keys(self) -> list[tuple[int, int, int]]:
        return list(zip(self.tone.tolist(), self.choice.tolist(), self.group.tolist(), strict=True))
