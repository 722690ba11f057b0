"""The settings of a problem that keep it decomposable by tone."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..network.scenario import Scenario
from ..network.support.arrays import Bools, Floats, Ints
from .objectives import OBJECTIVES, ObjectiveName


@dataclass(frozen=True, eq=False)
class Rules:
    """What is maximised, and under which limits. `Rules.plain` gives the paper's problem.

    Attributes:
        on: [N], the lines that take part.
        tiers: [N], each line's weight in the objective.
        guaranteed_mbps: [N], zero where there is no guarantee.
        objective: the least of rate / tier, the sum of rate × tier, the least and then the next,
            the geometric mean with the tiers as weights, or the total power.
        band_edges: the first tone of each unit of allocation, and then K.
        wire_budgets: whether THP's budgets count the power on the wires.
        decoding_order: [N], the GDFE's lines from first decoded to last, if the order is fixed.
    """

    on: Bools
    tiers: Floats
    guaranteed_mbps: Floats
    band_edges: Ints
    objective: ObjectiveName = "max-min"
    bit_cap: float = math.inf
    whole_bits: bool = False
    wire_budgets: bool = False
    decoding_order: Ints | None = None

    @classmethod
    def plain(cls, scenario: Scenario) -> Self:
        tones, lines, _ = scenario.shape
        on, edges = np.ones(lines, dtype=bool), np.arange(tones + 1)
        return cls(on, np.ones(lines), np.zeros(lines), edges)

    @property
    def has_bands(self) -> bool:
        """Whether any unit of allocation is wider than a tone."""
        return bool(len(self.band_edges) <= self.band_edges[-1])

    @property
    def shares(self) -> Floats:
        """[N], the exponents of the geometric mean."""
        return self.tiers * self.on / self.tiers[self.on].sum()

    def value_mbps(self, rates_mbps: Floats) -> float:
        """The objective at these rates. For lexicographic and least-power, the least rate."""
        return OBJECTIVES[self.objective].of_rates(rates_mbps[self.on], self.tiers[self.on])

    def meets_guarantees(self, rates_mbps: Floats) -> bool:
        return bool((rates_mbps >= self.guaranteed_mbps * (1 - 1e-9)).all())
