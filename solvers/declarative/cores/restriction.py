"""A model restricted to the neighbourhood of one pick, as a small linear problem.

Its columns are the program's variables, a binary for each rival pick of a cell, and in 48 the
bits that a slot adds along each chord of its power curve. Chords never understate the power.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....formulations.linear.program import Sparse
from ....network.support.arrays import Bools, Floats, Ints
from ...backends.matrices import Linear
from ..columns.choices import Choices, Pick
from ..columns.pricing import Pricer
from ..columns.scales import SIZE, Scales

# A pick, and the cells that may take it.
Rival = tuple[Pick, Ints]
# What a miss of a scaled row costs.
_PENALTY = 1e5


class _Chords(NamedTuple):
    """`place` indexes a [K, G] array. `slope` is in masks per bit."""

    place: Ints
    slot: Ints
    width: Floats
    slope: Floats


class Restriction:
    def __init__(
        self, pricer: Pricer, base: Pick, rivals: Sequence[Rival], loose: Bools, offsets: Floats
    ) -> None:
        """A cell with rivals takes one of them. The slots `loose[K, G]` move by `offsets` bits."""
        self._choices, self._coefficients, self._rivals = (
            pricer.choices,
            pricer.coefficients,
            rivals,
        )
        self._cells = np.concatenate([np.empty(0, dtype=int), *(cells for _, cells in rivals)])
        self._base, self._chords = _lowered(pricer.choices, base, loose, offsets)

    def linear(
        self, scales: Scales, value: float, unit: float, elastic: bool, margin: float = 0.0
    ) -> Linear:
        """Its objective is SIZE where the gain is `value`, and gains that much for each `unit`.

        With `elastic`, last columns let rows that powers can mend be missed, at a high price.
        `margin` tightens each inequality, in scaled rows.
        """
        program, chords = self._choices.program, self._chords
        given, added = self._quantities()
        every = np.arange(len(program.rows))
        on_z, on_q = scales.rows_of(program.on_z, every), scales.rows_of(program.on_q, every)
        matrix: Sparse = sparse.hstack([on_z * scales.z, on_q @ added]).tocsr()
        matrix.eliminate_zeros()
        inward = np.where(program.lower < program.upper, margin, 0.0)
        lower = scales.row * program.lower - on_q @ given + inward
        upper = scales.row * program.upper - on_q @ given - inward
        rows = np.flatnonzero(
            (np.diff(matrix.indptr) > 0) & (np.isfinite(lower) | np.isfinite(upper))
        )
        contested, place = np.unique(self._cells, return_inverse=True)
        binaries, ones = len(scales.z) + np.arange(len(place)), np.ones(len(contested))
        one_each = sparse.csr_array(
            (np.ones(len(place)), (place, binaries)), shape=(len(ones), matrix.shape[1])
        )
        whole_bits = np.full(len(chords.width), program.problem.rules.whole_bits)
        linear = Linear(
            gain=np.append(program.gain_z * scales.z, added.T @ program.gain_q) * SIZE / unit,
            constant=SIZE * (1 + (float(program.gain_q @ given) + program.gain_0 - value) / unit),
            matrix=sparse.vstack([matrix[rows], one_each]),
            lower=np.append(lower[rows], ones),
            upper=np.append(upper[rows], ones),
            x_lower=np.append(program.z_lower / scales.z, np.zeros(added.shape[1])),
            x_upper=np.concatenate([program.z_upper / scales.z, np.ones(len(place)), chords.width]),
            whole=np.concatenate([program.z_whole, np.ones(len(place), dtype=bool), whole_bits]),
        )
        mendable = (abs(program.on_q) @ ~program.q_whole > 0) | (not self._rivals)
        return _with_misses(linear, np.flatnonzero(mendable[rows])) if elastic else linear

    def start_from(self, pick: Pick, z: Floats) -> Floats:
        """Values for the columns, with NaN where there are none."""
        taken = [rival.choice[cells] == pick.choice[cells] for rival, cells in self._rivals]
        return np.concatenate([z, *taken, np.full(len(self._chords.width), np.nan)])

    def picks(self, x: Floats) -> list[Pick]:
        """A solution's pick. In 48 there are two: with exactly its bits, and with its power."""
        choices, chords = self._choices, self._chords
        choice, power = self._base.choice.copy(), self._base.power.copy()
        first = len(choices.program.variables)
        for rival, cells in self._rivals:
            taken, first = cells[x[first : first + len(cells)] > 0.5], first + len(cells)
            choice[taken] = rival.choice[taken]
            tones = np.isin(choices.unit_of_tone[: len(power)], taken)
            power[tones] = rival.power[tones]
        if not chords.width.size:
            return [Pick(choice, power)]
        more_bits, more_power = (
            np.bincount(
                chords.place, x[first : first + len(chords.width)] * factor, power.size
            ).reshape(power.shape)
            for factor in (1.0, chords.slope)
        )
        gain = choices.gain.ravel()[choices.slots_of(choice)]
        exact = power + np.expm1(more_bits * np.log(2)) * (power + 1 / np.maximum(gain, 1e-300))
        return [Pick(choice, exact), Pick(choice, power + more_power)]

    def _quantities(self) -> tuple[Floats, Sparse]:
        """What the settled cells give, and what each column after the variables adds."""
        coefficients, chords = self._coefficients, self._chords
        settled = np.setdiff1d(np.arange(self._choices.shape[0]), self._cells)
        given = coefficients.totals(settled, self._base, 0 * settled, 1)
        added = [sparse.csc_array((given.shape[0], 0))]
        for pick, cells in self._rivals:
            added.append(coefficients.totals(cells, pick, np.arange(len(cells)), len(cells)))
        if chords.width.size:
            added.append(
                coefficients.of_bits[:, chords.slot]
                + coefficients.of_power[:, chords.slot] * chords.slope
            )
        return given.toarray()[:, 0], sparse.hstack(added)


def _with_misses(linear: Linear, rows: Ints) -> Linear:
    misses = sparse.eye_array(len(linear.lower)).tocsc()[:, rows]
    zeros = np.zeros(2 * len(rows))
    return linear._replace(
        gain=np.append(linear.gain, zeros - _PENALTY),
        matrix=sparse.hstack([linear.matrix, misses, -misses]),
        x_lower=np.append(linear.x_lower, zeros),
        x_upper=np.append(linear.x_upper, zeros + np.inf),
        whole=np.append(linear.whole, zeros > 0),
    )


def _lowered(choices: Choices, pick: Pick, loose: Bools, offsets: Floats) -> tuple[Pick, _Chords]:
    """The pick with each loose slot at its lowest level, and the chords that lead up from there."""
    slots = choices.slots_of(pick.choice)
    place = np.flatnonzero(loose & (choices.gain.ravel()[slots] > 0))
    slot = slots.ravel()[place]
    if not slot.size:
        return pick, _Chords(place, slot, np.empty(0), np.empty(0))
    bits = choices.bits(slot, pick.power.ravel()[place])
    top = choices.bits(slot, choices.most_power.ravel()[slot])
    levels = np.clip(bits[:, None] + offsets, 0, top[:, None])
    powers = np.expm1(levels * np.log(2)) / choices.gain.ravel()[slot, None]
    widths, power = np.diff(levels), pick.power.copy()
    power.flat[place] = powers[:, 0]
    own, step = np.nonzero(widths > 1e-12)
    slopes = np.diff(powers)[own, step] / widths[own, step]
    return Pick(pick.choice, power), _Chords(place[own], slot[own], widths[own, step], slopes)
