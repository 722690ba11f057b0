"""A bound on the GDFE when each tone goes to one line per group, at any powers and SNR gap.

An allocation of 18 that beats it proves that the optimum is not FDMA. The argument is that of
the checker's `over_boxes`, within each pattern: Σ w b peaks where its lines join one by one, each
at the mask.
"""

from itertools import combinations, product

import numpy as np

from ...formulations.allocation import by_line
from ...network.scenario import Scenario
from ...network.support.arrays import Complexes, Floats
from ...validation.posing import upstream_link


class FdmaBound:
    """Arrays have an axis for the tones, and one for each group's line, of length 1 if idle."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, slots = scenario, range(len(scenario.groups))
        columns = (upstream_link(scenario).columns * np.sqrt(scenario.mask_mw)).transpose(2, 0, 1)
        self._sets = [active for size in slots for active in combinations(slots, size + 1)]
        nats = {active: self._capacities(columns, active) for active in self._sets}
        nats[()] = np.zeros([1] * (len(slots) + 1))
        # The bits of a group's line, if it joins the other active lines last.
        self._bits = {
            (active, g): np.log2(
                1 + np.expm1(nats[active] - nats[_without(active, g)]) / scenario.snr_gap
            )
            for active in self._sets
            for g in active
        }

    def _capacities(self, columns: Complexes, active: tuple[int, ...]) -> Floats:
        """ln det(I + AAᴴ), by QR, since the sum would lose the noise beside a strong line."""
        groups, (tones, _, size) = self._scenario.groups, columns.shape
        noise, nats = np.broadcast_to(np.eye(size), (tones, size, size)), []
        for lines in product(*(groups[g] for g in active)):
            upper = np.linalg.qr(np.concatenate([columns[:, lines], noise], axis=1), mode="r")
            nats.append(2 * np.log(np.abs(np.einsum("kgg->kg", upper))).sum(axis=1))
        shape = [len(group) if g in active else 1 for g, group in enumerate(groups)]
        return np.stack(nats, axis=1).reshape(tones, *shape)

    def best_bits(self, weights: Floats) -> Floats:
        """[K, N], with the highest weighted sum. For weights that add up to 1, that is a bound."""
        scenario, groups = self._scenario, self._scenario.groups
        values: dict[tuple[int, ...], Floats] = {(): np.zeros(1)}
        shares: dict[tuple[int, ...], Floats] = {(): np.zeros(len(groups))}
        for active in self._sets:
            value, bits = np.full(1, -np.inf), np.zeros(len(groups))
            for g in active:
                own, rest = self._bits[active, g], _without(active, g)
                weight = weights[list(groups[g])].reshape(-1, *[1] * (len(groups) - 1 - g))
                other = values[rest] + weight * own
                joined = shares[rest] + own[..., None] * np.eye(len(groups))[g]
                bits = np.where((other > value)[..., None], joined, bits)
                value = np.maximum(value, other)
            values[active], shares[active] = value, bits
        # A line that joins last harms no other, so no group is idle.
        tones, every = scenario.shape[0], self._sets[-1]
        chosen = values[every].reshape(tones, -1).argmax(axis=1)
        bits = shares[every].reshape(tones, -1, len(groups))[np.arange(tones), chosen]
        lines = np.array(list(product(*groups)))[chosen]
        return by_line(lines, bits, len(weights))


def _without(active: tuple[int, ...], group: int) -> tuple[int, ...]:
    return tuple(g for g in active if g != group)
