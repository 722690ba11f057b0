"""Each cell's best choice at given multipliers, and the rows that a cell looks after itself."""

from typing import NamedTuple

import numpy as np

from ....network.support.arrays import Bools, Floats, Ints
from .choices import Choices, Pick
from .coefficients import Coefficients
from .slot_values import SlotPrices, best_power
from .tone_limits import ToneLimits


class Offered(NamedTuple):
    """`values[C, P]` of every choice, and in 48 the powers [K, P, G] behind them."""

    values: Floats
    power: Floats


class Pricer:
    """Multipliers y follow the program's rows, and `share` is 1, or 0 to ignore the objective.

    Attributes:
        cell: for each row, the one cell that it is about, or −1.
        removing: the rows about one cell's holders, which take choices away.
        coupling: the rows that are left for a master problem.
    """

    def __init__(self, choices: Choices, reach: float = 1.0) -> None:
        """A slot sends at most `reach` budgets."""
        self.choices, self.coefficients, self.reach = choices, Coefficients(choices), reach
        program, rules = choices.program, choices.program.problem.rules
        self.cell = _cell_of_rows(choices, self.coefficients.cell_of_quantity)
        is_local = (self.cell >= 0) & (np.arange(len(self.cell)) < program.stated)
        kinds = np.array([quantity[0] for quantity in program.quantities])
        self.removing = is_local & (abs(program.on_q) @ ~program.q_whole == 0)
        self.allowed = self.allowed_by(self.removing)
        self.coupling, self.limits = ~self.removing, None
        on_power = is_local & (abs(program.on_q) @ ~np.char.endswith(kinds, "_mw") == 0)
        if choices.gain.size and not rules.has_bands and not rules.whole_bits:
            limits = ToneLimits(
                choices, self.coefficients.of_power, on_power & ~self.removing, self.cell
            )
            self.coupling[limits.rows[limits.rows >= 0]] = False
            self.limits = limits if limits.rows.size else None

    def allowed_by(self, rows: Bools) -> Bools:
        """[C, P]."""
        choices, program = self.choices, self.choices.program
        own, count = np.flatnonzero(rows), choices.shape[1]
        sides = np.zeros((len(own), count))
        found = (program.on_q[own] @ self.coefficients.of_choice).tocoo()
        sides[found.row, found.col % count] = found.data
        slack = program.tolerances(np.ones(len(program.quantities)), 0 * program.gain_z)[own, None]
        meets = (program.lower[own, None] - slack <= sides) & (
            sides <= program.upper[own, None] + slack
        )
        allowed = np.ones(choices.shape, dtype=bool)
        np.logical_and.at(allowed, self.cell[own], meets)
        return allowed

    def offered(self, y: Floats, share: float, reach: float | None = None) -> Offered:
        """With no choice taken away."""
        choices = self.choices
        values, prices = self._prices(y, share, self.reach if reach is None else reach)
        if prices is None:
            return Offered(values, choices.gain)
        power, worth = best_power(choices.link, prices)
        per_tone = worth @ np.ones(worth.shape[2])
        edges = choices.program.problem.rules.band_edges
        return Offered(values + np.add.reduceat(per_tone, edges[:-1]), power)

    def value(self, y: Floats, share: float, reach: float | None = None) -> float:
        """The tones' part of the Lagrangian."""
        values = self.offered(y, share, reach).values
        return float(np.where(self.allowed, values, -np.inf).max(axis=1).sum())

    def pick(self, y: Floats, share: float, steps: int = 16) -> tuple[Pick, float]:
        """The best that meets each cell's own rows, and its value at the coupling rows' y.

        Writes the multipliers of any limits on a tone's power into `y`.
        """
        if self.limits is not None:
            base, prices = self._prices(y * self.coupling, share, self.reach)
            assert prices is not None
            return self.limits.pick(prices, np.where(self.allowed, base, -np.inf), y, steps)
        values, power = self.offered(y, share)
        values = np.where(self.allowed, values, -np.inf)
        choice = values.argmax(axis=1)
        pick = self.choices.pick_of(choice, power)
        return pick, float(values.max(axis=1).sum())

    def _prices(self, y: Floats, share: float, reach: float) -> tuple[Floats, SlotPrices | None]:
        choices, program = self.choices, self.choices.program
        worth = share * program.gain_q - program.on_q.T @ y
        values = (self.coefficients.of_choice.T @ worth).reshape(choices.shape)
        if not choices.gain.size:
            return values, None
        weight = (self.coefficients.of_bits.T @ worth).reshape(choices.gain.shape)
        cost = (self.coefficients.of_power.T @ -worth).reshape(choices.gain.shape)
        return values, SlotPrices(weight, cost, choices.gain, choices.most_power * reach)


def _cell_of_rows(choices: Choices, cell_of_quantity: Ints) -> Ints:
    """A row with no terms at all counts as the first cell's."""
    program = choices.program
    cells, counts = cell_of_quantity[program.on_q.indices], np.diff(program.on_q.indptr)
    row = np.repeat(np.arange(len(counts)), counts)
    lowest, highest = np.full(len(counts), len(choices.unit)), np.zeros(len(counts), dtype=int)
    np.minimum.at(lowest, row, cells)
    np.maximum.at(highest, row, cells)
    alone = ((lowest == highest) | (counts == 0)) & (np.diff(program.on_z.indptr) == 0)
    return np.where(alone, highest, -1)
