"""A model restricted to the neighbourhood of one assignment, as a small linear problem.

Its columns are the program's variables, a binary for each alternative of a block, and in 48 the
bits that a slot adds along each chord of its power curve. Chords never understate the power.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...formulations.linear.program import Sparse
from ...formulations.linear.scales import SIZE
from ...formulations.models.choices import Assignment
from ...network.support.arrays import Bools, Floats, Ints
from ..backends.matrices import Linear
from ..pricing.pricer import Pricer
from ..pricing.relaxation import LpRelaxation
from .selection import Core

# What a violation of a scaled row costs.
_PENALTY = 1e5
# So few bits are what a solver leaves of zero, and their power would break a notch.
_NO_BITS = 1e-11


class _Chords(NamedTuple):
    """`place` indexes a [K, G] array. `slope` is in masks per bit.

    `bits` has, for each channel, what it gains per bit of the weakest channel.
    """

    place: Ints
    slot: Ints
    width: Floats
    slope: Floats
    bits: list[Floats]


class Restriction:
    def __init__(self, relaxation: LpRelaxation, core: Core, loose: Bools, offsets: Floats) -> None:
        """A block with alternatives takes one. The slots `loose[K, G]` move by `offsets` bits."""
        self._relaxation, pricer = relaxation, relaxation.pricer
        self._program, self._choices = pricer.program, pricer.choices
        self._coefficients, self._alternatives = pricer.coefficients, core.alternatives
        contested = [blocks for _, blocks in core.alternatives]
        self._blocks = np.concatenate([np.empty(0, dtype=int), *contested])
        self._base, self._chords = _lowered(pricer, core.base, loose, offsets)

    def linear(self, elastic: bool, margin: float = 0.0) -> Linear:
        """Its objective is SIZE at the relaxation's value, and rises that much per `gap_scale`.

        With `elastic`, last columns let rows that powers can mend be violated, at a high price.
        `margin` tightens each inequality, in scaled rows.
        """
        program, chords = self._program, self._chords
        scales, value = program.scales, self._relaxation.value
        gap_scale = self._relaxation.gap_scale
        given, added = self._quantities()
        every = np.arange(len(program.rows))
        on_z, on_q = scales.rows_of(program.on_z, every), scales.rows_of(program.on_q, every)
        matrix: Sparse = sparse.hstack([on_z * scales.z, on_q @ added]).tocsr()
        matrix.eliminate_zeros()
        inward = np.where(program.lower < program.upper, margin, 0.0)
        lower = scales.row * program.lower - on_q @ given + inward
        upper = scales.row * program.upper - on_q @ given - inward
        is_limited = np.isfinite(lower) | np.isfinite(upper)
        rows = np.flatnonzero((np.diff(matrix.indptr) > 0) & is_limited)
        contested, place = np.unique(self._blocks, return_inverse=True)
        binaries, ones = len(scales.z) + np.arange(len(place)), np.ones(len(contested))
        shape = (len(ones), matrix.shape[1])
        one_each = sparse.csr_array((np.ones(len(place)), (place, binaries)), shape=shape)
        whole_bits = np.full(len(chords.width), program.problem.rules.whole_bits)
        costs = np.append(program.objective_z * scales.z, added.T @ program.objective_q)
        base_value = float(program.objective_q @ given) + program.objective_constant
        linear = Linear(
            objective=costs * SIZE / gap_scale,
            constant=SIZE * (1 + (base_value - value) / gap_scale),
            matrix=sparse.vstack([matrix[rows], one_each]),
            lower=np.append(lower[rows], ones),
            upper=np.append(upper[rows], ones),
            x_lower=np.append(program.z_lower / scales.z, np.zeros(added.shape[1])),
            x_upper=np.concatenate([program.z_upper / scales.z, np.ones(len(place)), chords.width]),
            integer=np.concatenate(
                [program.z_integer, np.ones(len(place), dtype=bool), whole_bits]
            ),
        )
        mendable = (abs(program.on_q) @ ~program.q_binary > 0) | (not self._alternatives)
        return _with_slacks(linear, np.flatnonzero(mendable[rows])) if elastic else linear

    def start_from(self, assignment: Assignment, z: Floats) -> Floats:
        """Values for the columns, with NaN where there are none."""
        taken = [own.choice[at] == assignment.choice[at] for own, at in self._alternatives]
        return np.concatenate([z, *taken, np.full(len(self._chords.width), np.nan)])

    def assignments(self, x: Floats) -> list[Assignment]:
        """Reads a solution. In 48 it gives two: one with exactly its bits, one with its power."""
        choices, chords = self._choices, self._chords
        choice, power = self._base.choice.copy(), self._base.power.copy()
        first = len(self._program.variables)
        for alternative, blocks in self._alternatives:
            taken, first = blocks[x[first : first + len(blocks)] > 0.5], first + len(blocks)
            choice[taken] = alternative.choice[taken]
            tones = np.isin(choices.unit_of_tone[: len(power)], taken)
            power[tones] = alternative.power[tones]
        if not chords.width.size:
            return [Assignment(choice, power)]
        along = x[first : first + len(chords.width)]
        along = np.where(along > _NO_BITS, along, 0.0)
        more_bits = np.bincount(chords.place, along, power.size).reshape(power.shape)
        added = np.bincount(chords.place, along * chords.slope, power.size)
        more_power = added.reshape(power.shape)
        gain = choices.gain.ravel()[choices.slots_of(choice)]
        exact = power + np.expm1(more_bits * np.log(2)) * (power + 1 / np.maximum(gain, 1e-300))
        return [Assignment(choice, exact), Assignment(choice, power + more_power)]

    def _quantities(self) -> tuple[Floats, Sparse]:
        """What the settled blocks give, and what each column after the variables adds."""
        coefficients, chords = self._coefficients, self._chords
        settled = np.setdiff1d(np.arange(self._choices.shape[0]), self._blocks)
        given = coefficients.totals(settled, self._base, 0 * settled, 1)
        added = [sparse.csc_array((given.shape[0], 0))]
        for assignment, blocks in self._alternatives:
            columns = np.arange(len(blocks))
            added.append(coefficients.totals(blocks, assignment, columns, len(blocks)))
        if chords.width.size:
            along: Sparse = coefficients.of_power[:, chords.slot] * chords.slope
            for of_bits, bits in zip(coefficients.of_bits, chords.bits, strict=True):
                along = along + of_bits[:, chords.slot] * bits
            added.append(along)
        return given.toarray()[:, 0], sparse.hstack(added)


def _with_slacks(linear: Linear, rows: Ints) -> Linear:
    slacks = sparse.eye_array(len(linear.lower)).tocsc()[:, rows]
    zeros = np.zeros(2 * len(rows))
    return linear._replace(
        objective=np.append(linear.objective, zeros - _PENALTY),
        matrix=sparse.hstack([linear.matrix, slacks, -slacks]),
        x_lower=np.append(linear.x_lower, zeros),
        x_upper=np.append(linear.x_upper, zeros + np.inf),
        integer=np.append(linear.integer, zeros > 0),
    )


def _lowered(
    pricer: Pricer, assignment: Assignment, loose: Bools, offsets: Floats
) -> tuple[Assignment, _Chords]:
    """Puts each loose slot at its lowest level, and finds the chords that lead up from there."""
    choices = pricer.choices
    slots = choices.slots_of(assignment.choice)
    place = np.flatnonzero(loose & (choices.gain.ravel()[slots] > 0))
    slot = slots.ravel()[place]
    if not slot.size:
        return assignment, _Chords(place, slot, np.empty(0), np.empty(0), [])
    bits = choices.bits(slot, assignment.power.ravel()[place])
    top = choices.bits(slot, pricer.most_power.ravel()[slot])
    levels = np.clip(bits[:, None] + offsets, 0, top[:, None])
    powers = np.expm1(levels * np.log(2)) / choices.gain.ravel()[slot, None]
    widths, power = np.diff(levels), assignment.power.copy()
    power.flat[place] = powers[:, 0]
    own, step = np.nonzero(widths > 1e-12)
    slopes = np.diff(powers)[own, step] / widths[own, step]
    on_channels = (
        choices.channel_bits(slot[:, None], powers) if len(choices.gains) > 1 else [levels]
    )
    gained = [np.diff(bits)[own, step] / widths[own, step] for bits in on_channels]
    chords = _Chords(place[own], slot[own], widths[own, step], slopes, gained)
    return Assignment(assignment.choice, power), chords
