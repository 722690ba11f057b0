"""The pricing of listed patterns: each block's best choice at given multipliers.

A block is a tone or a band, or in 40 and 61 one group on one of those. Rows that are about one
block alone are met here, and not in the master.
"""

import math
from functools import cached_property

import numpy as np

from ...formulations.base import counts_wire_power
from ...formulations.linear.presolve import Presolved
from ...formulations.linear.program import Program, Sparse
from ...formulations.models.choices import Assignment, Choices
from ...formulations.models.coefficients import Coefficients
from ...network.support.arrays import Bools, Floats, Ints
from ..core.run import Run
from ..core.water_filling import ANY_POWER
from .amounts import Amounts
from .table import Table
from .table_kernel import Findings, Listing, Offer
from .tone_limits import Notches, SlotPrices, ToneLimits

# The share of its terms by which a choice may miss a row on holders.
ROW_ROUNDING = 1e-9


class Pricer:
    """The `Pricing` of a model's `Choices`. Its `table` is their `SmoothPricing`.

    Attributes:
        block: for each row, the one block that it is about, or −1.
        removing: the rows about one block's holders, which take choices away.
        allowed: [C, P], the choices that those rows leave.
        limits: the caps on one tone's power, if they are kept from the LP master.
    """

    table_type = Table

    def __init__(
        self,
        program: Presolved,
        choices: Choices,
        reach: float = 1.0,
        earlier: "Pricer | None" = None,
        keeps_limits: bool = True,
    ) -> None:
        """A slot sends at most `reach` budgets. Beyond 1, all rows are left to the master."""
        self.program, self.choices, self.reach = program, choices, reach
        self.block_count, rules = choices.shape[0], program.problem.rules
        is_alike = earlier and earlier.program.quantities == program.quantities
        if earlier and is_alike and (earlier.choices, earlier.reach) == (choices, reach):
            self.coefficients, listing = earlier.coefficients, earlier._whole.listing
        else:
            self.coefficients, listing = (
                Coefficients(choices, program.quantities),
                self.listing_of(choices),
            )
        if earlier and is_alike and earlier._has_amounts_for(choices):
            amounts = earlier._whole.amounts
        else:
            scenario = program.problem.scenario
            mask_mw = scenario.mask_mw[: len(choices.gain)]
            amounts = Amounts.of(
                program, listing, mask_mw, scenario.group_of_line, self.coefficients
            )
        self.block = np.full(len(program.rows), -1)
        self.removing = np.zeros(len(program.rows), dtype=bool)
        self.allowed, self.coupling = np.ones(choices.shape, dtype=bool), ~self.removing
        self.limits, self._notches = None, None
        if reach == 1:
            is_smooth = len(choices.gains) == 1 and not rules.has_bands and not rules.whole_bits
            self._take_local_rows(keeps_limits and is_smooth)
        self._whole = self._notched = self.table_type(
            program, listing, amounts, np.flatnonzero(self.coupling)
        )
        if self._notches is not None:
            listing = listing._replace(most_power=self.most_power)
            self._notched = self.table_type(program, listing, amounts, self._whole.rows)

    @cached_property
    def _kinds(self) -> set[str]:
        return {quantity[0] for quantity in self.program.quantities}

    def _has_amounts_for(self, choices: Choices) -> bool:
        """Only the amounts of rows on single patterns depend on what is on offer."""
        return choices is self.choices or not self._whole.amounts.offsets.has_patterns

    def listing_of(self, choices: Choices) -> Listing:
        problem = self.program.problem
        edges = np.ascontiguousarray(problem.rules.band_edges, dtype=np.int64)
        if choices.by_group:  # each choice has one line at most
            rates = np.einsum("cbpg->cbp", choices.rates_at_mask_mbps)[..., None]
            return Listing(choices.patterns.max(axis=2, keepdims=True), rates, edges)
        if not problem.has_budgets:
            return Listing(choices.patterns, choices.rates_at_mask_mbps, edges)
        link = choices.link
        listing = Listing(choices.patterns, choices.gains, edges)
        if counts_wire_power(problem) or "wire_power_mw" in self._kinds:
            listing = listing._replace(sent=choices.sent)
        if self.reach < math.inf:
            listing = listing._replace(most_power=choices.most_power)
        return listing._replace(top_snr=link.top_snr, whole_bits=link.whole_bits)

    def _take_local_rows(self, takes_limits: bool) -> None:
        program, coefficients = self.program, self.coefficients
        self.block = block_of_rows(program, coefficients.block_of_quantity)
        is_local = (self.block >= 0) & (np.arange(len(self.block)) < program.stated_row_count)
        self.removing = is_local & (abs(program.on_q) @ ~program.q_binary == 0)
        self.coupling = ~self.removing
        if self.removing.any():
            self.allowed = self.allowed_by(self.removing)
        if not self.choices.gain.size:
            return
        kinds = np.array([quantity[0] for quantity in program.quantities])
        on_power = self.coupling & (abs(program.on_q) @ ~np.char.endswith(kinds, "_mw") == 0)
        if (notches := Notches.rows_among(program, on_power)).size:
            self._notches = Notches(program, coefficients.of_power, notches)
            self.coupling[notches] = False
        if takes_limits and (local := on_power & is_local & self.coupling).any():
            limits = ToneLimits(program, self.choices, coefficients.of_power, local, self.block)
            self.coupling[limits.rows[limits.rows >= 0]] = False
            self.limits = limits if limits.rows.size else None

    @cached_property
    def most_power(self) -> Floats:
        """[K, P, G] in masks, as in `Choices`, but none where a notch allows none."""
        choices = self.choices
        most = choices.most_power if choices.gain.size else choices.gain
        return most if self._notches is None else most * self._notches.open.reshape(most.shape)

    @cached_property
    def table(self) -> Table:
        """The choices that the rows allow."""
        blocks, every = self._notched.offer
        if self.allowed.all():
            return self._notched
        return self._notched.offering(Offer(blocks, np.where(self.allowed, every, -1)))

    def allowed_by(self, rows: Bools) -> Bools:
        """[C, P], the choices that meet these rows."""
        choices, program = self.choices, self.program
        own, count = np.flatnonzero(rows), choices.shape[1]
        sides = np.zeros((len(own), count))
        found = (program.on_q[own] @ self.coefficients.of_choice).tocoo()
        sides[found.row, found.col % count] = found.data
        slack = ROW_ROUNDING * abs(program.on_q).sum(axis=1)
        lower, upper = (program.lower - slack)[own, None], (program.upper + slack)[own, None]
        meets = (lower <= sides) & (sides <= upper)
        allowed = np.ones(choices.shape, dtype=bool)
        np.logical_and.at(allowed, self.block[own], meets)
        return allowed

    def admits(self, assignment: Assignment) -> bool:
        """Whether it is known to meet the rows that the master does not get."""
        blocks = np.arange(len(self.allowed))
        if self.limits is not None or not self.allowed[blocks, assignment.choice].all():
            return False
        most_power = self.choices.assignment_of(assignment.choice, self.most_power).power
        return bool((assignment.power <= most_power * self.reach).all())

    def choice_values(self, y: Floats, objective_weight: float, reach: float = 1.0) -> Findings:
        """What each choice adds to the Lagrangian, whether it is allowed or not, and its power."""
        return self._valued(self._whole, self.reduced(y, objective_weight), reach, powers=True)

    def value(self, y: Floats, objective_weight: float) -> float:
        """The tones' part of the Lagrangian."""
        return self._best(self.reduced(y, objective_weight), self.reach)

    def lagrangian(self, y: Floats, objective_weight: float) -> float:
        """The Lagrangian bound. With a weight of 0, a negative one proves infeasibility."""
        tones = self.value(y, objective_weight)
        return tones + self.program.lagrangian_without_tones(y, objective_weight)

    def ceiling(self, reduced: Floats) -> float:
        """The tones' part as a certificate has it. With no added rows, a slot sends any power."""
        return self._best(reduced, 1.0 if self.reach == 1 else ANY_POWER)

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
        return self._notches.priced(y, self._slot_prices(self.reduced(y, objective_weight)))

    def price(
        self, y: Floats, objective_weight: float, steps: int = 16
    ) -> tuple[Assignment, float]:
        """Solves the pricing problem: the best assignment, and its value at the coupling rows' y.

        This changes `y` in place, where it holds the multipliers of limits on one tone's power.
        """
        reduced, choices = self.reduced(y * self.coupling, objective_weight), self.choices
        if self.limits is not None:
            base = (self.coefficients.of_choice.T @ reduced).reshape(choices.shape)
            base = np.where(self.allowed, base, -np.inf)
            return self.limits.price(self._slot_prices(reduced), base, y, steps)
        found = self._valued(self.table, reduced, self.reach, powers=True)
        power = found.power if choices.gain.size else choices.gain
        return choices.assignment_of(found.best, power), float(found.values.max(axis=1).sum())

    def _valued(
        self, table: Table, reduced: Floats, reach: float, powers: bool = False
    ) -> Findings:
        return table.valued(table.amounts.matrix @ reduced, reach, powers)

    def _best(self, reduced: Floats, reach: float) -> float:
        values = self._valued(self._whole, reduced, reach).values
        return float(values.max(axis=1, where=self.allowed, initial=-np.inf).sum())

    def reduced(self, y: Floats, objective_weight: float) -> Floats:
        return objective_weight * self.program.objective_q - self.program.on_q.T @ y

    def _slot_prices(self, reduced: Floats) -> SlotPrices:
        choices = self.choices
        weights = [own.T @ reduced for own in self.coefficients.of_bits]
        cost = (self.coefficients.of_power.T @ -reduced).reshape(choices.gain.shape)
        weight, gain = (weights, choices.gains) if len(weights) > 1 else (weights[0], choices.gain)
        return SlotPrices(np.reshape(weight, gain.shape), cost, gain, self.most_power)


def block_of_rows(program: Program, block_of_quantity: Ints) -> Ints:
    """The one block that each row is about, or −1. A row with no terms counts as the first's."""
    blocks, counts = block_of_quantity[program.on_q.indices], np.diff(program.on_q.indptr)
    row = np.repeat(np.arange(len(counts)), counts)
    lowest, highest = np.full(len(counts), np.iinfo(int).max), np.zeros(len(counts), dtype=int)
    np.minimum.at(lowest, row, blocks)
    np.maximum.at(highest, row, blocks)
    alone = ((lowest == highest) | (counts == 0)) & (np.diff(program.on_z.indptr) == 0)
    return np.where(alone, highest, -1)
