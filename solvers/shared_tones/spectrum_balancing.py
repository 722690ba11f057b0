"""Optimal spectrum balancing for 18 under linear MMSE or no vectoring, by boxes of powers.

At fixed multipliers each tone is searched by itself, to an ever smaller slack. The search gives a
ceiling on the tone, and any powers that it meets which are better than the known ones.
"""

import numpy as np

from ...network.support.arrays import Floats
from ..core.instance import Instance
from ..core.run import Run
from ..pricing.box_kernel import Cases, Tones
from ..pricing.boxes import searched_boxes

# Boxes times lines on all tones: without tightening, and with it. Validation takes some seconds for
# the first, and some minutes for the second.
FEW_BOXES, MANY_BOXES = 2**24, 2**29
# No limit can cut a tone's search short, so it must end within seconds.
_MOST_ON_A_TONE = 2**27
_FIRST_SHARE, _NARROWER, _LEAST_SHARE = 0.02, 3.0, 1e-7


class ToneCeilings:
    """For Σ weights × bits − costs[K, N] × power in masks. `known` [K] are values that are reached.

    Attributes:
        levels, boxes: [K], the lowest ceilings so far, and what each took.
        better: [K, N], powers that beat the first `known`. They are zero where none did.
    """

    def __init__(self, instance: Instance, weights: Floats, costs: Floats, known: Floats) -> None:
        link, tones, self._on = instance.link, instance.tone_count, instance.on
        loading = instance.problem.scenario.snr_gap, link.top_snr, link.whole_bits
        places = instance.problem.scenario.group_of_line, link.places
        most = np.ones(costs.shape)
        self._at = Tones(link.vectors, weights.clip(0), costs, most, *loading, *places)
        lines = np.tile(np.flatnonzero(instance.on), (tones, 1))
        self._cases = Cases(np.arange(tones + 1), lines, 0 * lines, np.zeros(tones))
        self.known, self.better = known, np.zeros(costs.shape)
        self.levels, self.boxes = np.full(tones, np.inf), np.zeros(tones, np.int64)

    @property
    def mean_boxes(self) -> int:
        return int(self.boxes.mean()) + 1

    def lower(self, slack: float, work: int, run: Run) -> bool:
        """Gives away about `slack` in all. Says whether the `work` allows a finer search.

        Each pass leaves a third of the excess, so that a time limit finds all tones alike.
        """
        tones, lines = self._cases.lines.shape
        mean = max(work // tones // lines, 1)
        most = min(4 * mean, _MOST_ON_A_TONE // lines)
        # A tone that has taken more boxes gets more of the slack, which saves most in all.
        hardness = np.sqrt(self.boxes + self.mean_boxes / 10)
        wanted, is_open = slack * hardness / hardness.sum(), np.ones(tones, dtype=bool)
        while True:
            excess = self.levels - self.known
            has_room = (self.boxes < most / 2) & (self.boxes.mean() < mean * 0.7)
            is_open &= (excess > wanted * 1.1) & has_room
            if not is_open.any() or (run.stopped and np.isfinite(excess).all()):
                return bool(has_room.any())
            slacks = np.where(is_open, np.where(excess > 5 * wanted, excess / 3, wanted), np.inf)
            found = searched_boxes(self._at, self._cases, self.known, slacks, most, run)
            is_better = found.known > self.known
            self.better[np.ix_(is_better, self._on)] = found.power[is_better]
            is_open &= found.ceilings < self.levels - 0.05 * excess.clip(max=1e300)
            self.boxes = np.where(found.ceilings < self.levels, found.boxes, self.boxes)
            self.known, self.levels = found.known, np.minimum(self.levels, found.ceilings)


def next_share(last: float | None, wanted: float) -> float | None:
    """The share of the bound that the next search gives away. It stops on its way at `wanted`."""
    share = _FIRST_SHARE if last is None else last / _NARROWER
    if wanted > share / 2 and (last is None or wanted < last * 0.8):
        share = wanted
    return share if share >= _LEAST_SHARE else None
