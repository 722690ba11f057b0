"""The weight update that the paper's Algorithms 2 to 5 share."""

from typing import TypedDict

import numpy as np

from ...network.support.arrays import Bools, Floats

STEP_RULES = ("adaptive", "printed")


class StepOptions(TypedDict, total=False):
    step_rule: str
    step: float


class Weights:
    """OPTIMIZE_w of the listings, for the lines that are `on`.

    The printed rule adds a constant `step`, per bit, times each line's shortfall. The optimal
    weights span decades, and no one step suits them all. The adaptive rule multiplies instead, by
    a step of each line's own that grows while its shortfall keeps its sign and shrinks when it
    turns. With `decay`, all steps also fall with that power of the iteration.
    """

    def __init__(
        self, on: Bools, step_rule: str = "adaptive", step: float | None = None, decay: float = 0.0
    ) -> None:
        self.on = on
        self.values = on / on.sum()
        self.printed = step_rule == "printed"
        self._step = step
        self._steps = np.full(len(on), step or 0.5)
        self._shortfall = np.zeros(len(on))
        self._count, self._decay = 0, decay

    def update(self, bits: Floats) -> None:
        self._count += 1
        if self.printed:
            # The paper names no step. One that suits the size of the rates gives it a fair chance.
            self._step = self._step or 1e-3 / max(float(self.values @ bits), 1e-300)
            values = np.maximum(self.values + self._step * (bits[self.on].min() - bits), 0)
        else:
            mean = max(self.values @ bits, 1e-300)
            shortfall = (mean - bits) / np.maximum(mean, bits)
            turned = shortfall * self._shortfall < 0
            self._steps = np.clip(self._steps * np.where(turned, 0.5, 1.1), 1e-6, 20)
            self._shortfall = shortfall
            change = np.clip(self._steps * shortfall, -1, 1) / self._count**self._decay
            values = np.maximum(self.values * np.exp(change), 1e-100)
        values *= self.on
        self.values = values / values.sum() if values.any() else self.on / self.on.sum()

    def balanced(self, bits: Floats) -> bool:
        """The listings' stopping rule: every line with a weight is at the sustained rate."""
        least = bits[self.on].min()
        return bool(((self.values <= 1e-9) | (bits - least <= 1e-6 * least)).all())
