"""The pricing problem of the column generation: each block's best choice at given multipliers.

A block is a tone or a band, or in 40 and 61 one group on one of those. Rows that are about one
block alone are met here, and not in the restricted master.
"""

from typing import NamedTuple

import numpy as np

from ....formulations.linear.presolve import Presolved
from ....formulations.linear.program import Program, Sparse
from ....formulations.models.choices import Assignment
from ....formulations.models.coefficients import Coefficients
from ....network.support.arrays import Bools, Floats, Ints
from ...core.run import Run
from .power_pricing import Notches, SlotPrices, ToneLimits, best_power

# The share of its terms by which a choice may miss a row on holders.
_ROW_ROUNDING = 1e-9


class ChoiceValues(NamedTuple):
    """`values[C, P]` of every choice, and in 48 the powers [K, P, G] behind them."""

    values: Floats
    power: Floats


class Pricer:
    """Multipliers y follow the program's rows. `objective_weight` is 1, or 0 in phase one.

    Attributes:
        block: for each row, the one block that it is about, or −1.
        removing: the rows about one block's holders, which take choices away.
        allowed: [C, P], the choices that those rows leave.
        coupling: the rows that are left for the restricted master.
        most_power: [K, P, G] in masks, as in `Choices`, but none where a notch allows none.
    """

    def __init__(self, program: Presolved, coefficients: Coefficients, reach: float = 1.0) -> None:
        """A slot sends at most `reach` budgets."""
        choices, rules = coefficients.choices, program.problem.rules
        self.program, self.coefficients = program, coefficients
        self.choices, self.reach, self.block_count = choices, reach, choices.shape[0]
        self.block = block_of_rows(program, self.coefficients.block_of_quantity)
        is_local = (self.block >= 0) & (np.arange(len(self.block)) < program.stated_row_count)
        kinds = np.array([quantity[0] for quantity in program.quantities])
        self.removing = is_local & (abs(program.on_q) @ ~program.q_binary == 0)
        self.allowed = self.allowed_by(self.removing)
        self.coupling, self.limits, self._notches = ~self.removing, None, None
        on_power = self.coupling & (abs(program.on_q) @ ~np.char.endswith(kinds, "_mw") == 0)
        self.most_power = self._unnotched = (
            choices.most_power if choices.gain.size else choices.gain
        )
        if choices.gain.size and (notches := Notches.rows_among(program, on_power)).size:
            self._notches = Notches(program, self.coefficients.of_power, notches)
            self.most_power = self.most_power * self._notches.open.reshape(choices.gain.shape)
            self.coupling[notches] = False
        is_smooth = len(choices.gains) == 1 and not rules.has_bands and not rules.whole_bits
        if choices.gain.size and is_smooth:
            local = on_power & is_local & self.coupling
            limits = ToneLimits(program, choices, self.coefficients.of_power, local, self.block)
            self.coupling[limits.rows[limits.rows >= 0]] = False
            self.limits = limits if limits.rows.size else None

    def allowed_by(self, rows: Bools) -> Bools:
        """[C, P], the choices that meet these rows."""
        choices, program = self.choices, self.program
        own, count = np.flatnonzero(rows), choices.shape[1]
        sides = np.zeros((len(own), count))
        found = (program.on_q[own] @ self.coefficients.of_choice).tocoo()
        sides[found.row, found.col % count] = found.data
        slack = _ROW_ROUNDING * abs(program.on_q).sum(axis=1)
        lower, upper = (program.lower - slack)[own, None], (program.upper + slack)[own, None]
        meets = (lower <= sides) & (sides <= upper)
        allowed = np.ones(choices.shape, dtype=bool)
        np.logical_and.at(allowed, self.block[own], meets)
        return allowed

    def admits(self, assignment: Assignment) -> bool:
        """Whether it is known to meet the rows that the restricted master does not get."""
        blocks = np.arange(len(self.allowed))
        if self.limits is not None or not self.allowed[blocks, assignment.choice].all():
            return False
        most_power = self.choices.assignment_of(assignment.choice, self.most_power).power
        return bool((assignment.power <= most_power * self.reach).all())

    def choice_values(
        self, y: Floats, objective_weight: float, reach: float | None = None
    ) -> ChoiceValues:
        """What each choice adds to the Lagrangian, whether it is allowed or not."""
        most_power = self._unnotched * (self.reach if reach is None else reach)
        return self._values(*self._prices(self._reduced(y, objective_weight), most_power))

    def _values(self, values: Floats, prices: SlotPrices | None) -> ChoiceValues:
        choices = self.choices
        if prices is None:
            return ChoiceValues(values, choices.gain)
        power, per_slot = best_power(choices.link, prices)
        per_tone = per_slot @ np.ones(per_slot.shape[2])
        edges = choices.problem.rules.band_edges
        return ChoiceValues(values + np.add.reduceat(per_tone, edges[:-1]), power)

    def value(self, y: Floats, objective_weight: float, reach: float | None = None) -> float:
        """The tones' part of the Lagrangian."""
        return self._best(self.choice_values(y, objective_weight, reach).values)

    def lagrangian(self, y: Floats, objective_weight: float) -> float:
        """The Lagrangian bound. With a weight of 0, a negative one proves infeasibility."""
        tones = self.value(y, objective_weight)
        return tones + self.program.lagrangian_without_tones(y, objective_weight)

    def certified(self, y: Floats, objective_weight: float) -> tuple[Floats, float]:
        """Multipliers near y, and their Lagrangian bound with all rounding allowed for."""
        program = self.program
        y, rest, _ = program.certified(y, objective_weight)
        return y, self.value_rounded_up(y, objective_weight) + rest

    def value_rounded_up(self, y: Floats, objective_weight: float) -> float:
        """The tones' part of the Lagrangian, as high as validation can find it."""
        reduced = self.program.reduced_rounded_up(y, objective_weight)
        return self._best(self._values(*self._prices(reduced, self._unnotched * self.reach)).values)

    def totals(self, assignment: Assignment, aggregate: Ints, count: int) -> Sparse:
        return self.coefficients.totals(np.arange(len(aggregate)), assignment, aggregate, count)

    def with_tone_multipliers(self, y: Floats, objective_weight: float, run: Run) -> Floats:
        """Adds well-settled multipliers for the limits on each tone's power, and for notches.

        Pricing just sends nothing in a notch. A certificate needs multipliers that do that.
        """
        y = y.copy()
        for _ in range(0 if self.limits is None else 1 if run.stopped else 3):
            self.price(y, objective_weight, steps=80)
        if self._notches is None:
            return y
        _, prices = self._prices(self._reduced(y, objective_weight), self.most_power)
        assert prices is not None
        return self._notches.priced(y, prices)

    def price(
        self, y: Floats, objective_weight: float, steps: int = 16
    ) -> tuple[Assignment, float]:
        """Solves the pricing problem: the best assignment, and its value at the coupling rows' y.

        This changes `y` in place, where it holds the multipliers of limits on one tone's power.
        """
        reduced = self._reduced(y * self.coupling, objective_weight)
        base, prices = self._prices(reduced, self.most_power * self.reach)
        if self.limits is not None and prices is not None:
            return self.limits.price(prices, np.where(self.allowed, base, -np.inf), y, steps)
        values, power = self._values(base, prices)
        values = np.where(self.allowed, values, -np.inf)
        choice = values.argmax(axis=1)
        assignment = self.choices.assignment_of(choice, power)
        return assignment, float(values.max(axis=1).sum())

    def _best(self, values: Floats) -> float:
        return float(np.where(self.allowed, values, -np.inf).max(axis=1).sum())

    def _reduced(self, y: Floats, objective_weight: float) -> Floats:
        return objective_weight * self.program.objective_q - self.program.on_q.T @ y

    def _prices(self, reduced: Floats, most_power: Floats) -> tuple[Floats, SlotPrices | None]:
        choices = self.choices
        values = (self.coefficients.of_choice.T @ reduced).reshape(choices.shape)
        if not choices.gain.size:
            return values, None
        weights = [own.T @ reduced for own in self.coefficients.of_bits]
        cost = (self.coefficients.of_power.T @ -reduced).reshape(choices.gain.shape)
        weight, gain = (weights, choices.gains) if len(weights) > 1 else (weights[0], choices.gain)
        return values, SlotPrices(np.reshape(weight, gain.shape), cost, gain, most_power)


def block_of_rows(program: Program, block_of_quantity: Ints) -> Ints:
    """The one block that each row is about, or −1. A row with no terms counts as the first's."""
    blocks, counts = block_of_quantity[program.on_q.indices], np.diff(program.on_q.indptr)
    row = np.repeat(np.arange(len(counts)), counts)
    lowest, highest = np.full(len(counts), np.iinfo(int).max), np.zeros(len(counts), dtype=int)
    np.minimum.at(lowest, row, blocks)
    np.maximum.at(highest, row, blocks)
    alone = ((lowest == highest) | (counts == 0)) & (np.diff(program.on_z.indptr) == 0)
    return np.where(alone, highest, -1)
