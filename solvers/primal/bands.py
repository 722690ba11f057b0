"""Contiguous bands by simulated annealing on their edges, one group at a time.

In 48 each line keeps the water level that it has in the relaxation. The powers are set afterwards.
"""

from typing import NamedTuple

import numpy as np

from ...formulations.models.choices import Choices
from ...network.support.arrays import IDLE, Floats, Ints
from ..core.run import Run
from ..pricing.lagrangian import HolderRows
from ..pricing.relaxation import LpRelaxation
from ..pricing.rounding import rounded
from .aims import aims_of, to_totals
from .band_kernel import DRAWS, Cells, anneal_group

# Each group's options and widths, as the kernel has them.
Bands = dict[int, tuple[Ints, Ints]]

# All but the last rounds rate a band on a sample of about this many units.
_SAMPLE_UNITS = 128
# A start has between these many cells.
_GRID_UNITS = 40, 160
_MOVES_PER_ENTRY, _MOST_MOVES = 200, 4000
# Power evens out the rates of 48, at a loss that such a soft maximum matches.
_SOFTNESS_IN_48 = 0.05
# The loss for each unit whose holders break a row.
_BROKEN_UNIT = 0.02


class Schedule(NamedTuple):
    """Over so many `rounds` of all groups, a temperature and a softness fall geometrically.

    Both are shares of the objective.
    """

    rounds: int
    temperatures: tuple[float, float]
    softnesses: tuple[float, float]
    is_exact: bool = False


class BandSearch:
    """Under the rows and at the multipliers of `guide`, a relaxation by Newton's method."""

    def __init__(self, guide: LpRelaxation, least_tones: int, run: Run) -> None:
        self._guide, self._least_tones, self._run = guide, least_tones, run
        self._problem = problem = guide.pricer.program.problem
        to_sides, self._aims, _ = aims_of(guide)
        self._to_totals, self._units = to_totals(guide, to_sides), len(problem.rules.band_edges) - 1
        self._lines = {g: np.array([IDLE, *own]) for g, own in enumerate(problem.groups_on) if own}
        self._holder_rows = HolderRows.of(guide.pricer) if guide.pricer.removing.any() else None
        self._rounded = guide.pricer.choices.active(rounded(guide.pricer.table, guide))
        self._random = np.random.default_rng(0)

    def near_the_guide(self, count: int) -> Bands:
        """Its patterns on a random grid of units. Short runs give way until `count` are left."""
        step = max(int(self._units / self._random.uniform(*_GRID_UNITS)), 1)
        starts = np.arange(0, self._units, step)
        sample = (starts + self._random.integers(step)).clip(max=self._units - 1)
        bands, sizes = Bands(), np.diff(starts, append=self._units)
        for g, lines in self._lines.items():
            options = (self._rounded[sample, g, None] == lines).argmax(axis=1)
            while True:
                firsts = np.flatnonzero(np.diff(options, prepend=-1))
                own, widths = options[firsts], np.add.reduceat(sizes, firsts)
                is_extra = np.bincount(own)[own] > np.where(own, count, len(lines))
                if not is_extra.any():
                    break
                run = np.where(
                    is_extra, widths * self._random.uniform(1, 2, len(own)), np.inf
                ).argmin()
                others = [other for other in (run - 1, run + 1) if 0 <= other < len(own)]
                end = np.append(firsts, len(options))[run + 1]
                options[firsts[run] : end] = own[self._random.choice(others)]
            bands[g] = own, widths
        return self.with_count(bands, count)

    def with_count(self, bands: Bands, count: int) -> Bands:
        """The same allocation, with `count` entries for each line."""
        widened = Bands()
        for g, (options, widths) in bands.items():
            more = count - np.bincount(options, minlength=len(self._lines[g]))
            more[0] = more[0].clip(0)
            added = self._random.permutation(np.repeat(np.arange(len(more)), more))
            places = self._random.integers(len(options) + 1, size=len(added))
            widened[g] = np.insert(options, places, added), np.insert(widths, places, 0)
        return widened

    def active(self, bands: Bands) -> Ints:
        """[units, G]."""
        active = np.full((self._units, len(self._problem.groups_on)), IDLE)
        for g, (options, widths) in bands.items():
            active[:, g] = np.repeat(self._lines[g][options], widths)
        return active

    def annealed(self, bands: Bands, schedule: Schedule) -> Bands:
        bands = {g: (options.copy(), widths.copy()) for g, (options, widths) in bands.items()}
        least = _SOFTNESS_IN_48 * self._problem.has_budgets
        first, last = np.transpose([schedule.temperatures, schedule.softnesses])
        steps = np.geomspace(first, last, schedule.rounds)
        for index, (temperature, softness) in enumerate(steps.tolist()):
            if self._run.stopped and index + 1 < len(steps):  # the last round evens out the rates
                continue
            self._run.report("annealing the bands", index / len(steps))
            for g, own in bands.items():
                moves = min(_MOVES_PER_ENTRY * len(own[0]), _MOST_MOVES)
                cells, draws = self._cells(bands, g, schedule), self._random.random((moves, DRAWS))
                anneal_group(cells, self._aims, temperature, max(softness, least), draws, *own)
        return bands

    def _cells(self, bands: Bands, g: int, schedule: Schedule) -> Cells:
        """No cell straddles an edge, so each has one pattern."""
        units, lines, pricer = self._units, self._lines[g], self._guide.pricer
        grid = np.arange(0, units, 1 if schedule.is_exact else max(units // _SAMPLE_UNITS, 1))
        starts = np.unique(
            np.concatenate([grid, *(widths.cumsum() for _, widths in bands.values())])
        )
        sample, sizes = (starts[:-1] + starts[1:]) // 2, np.diff(starts)
        patterns = np.full((units, len(lines), len(self._problem.groups_on)), IDLE)
        patterns[sample] = self.active(bands)[sample, None]
        patterns[sample, :, g] = lines
        table = pricer.table.relisted(pricer.listing_of(Choices(self._problem, patterns)))
        places = np.repeat(sample, len(lines)), np.tile(1 + np.arange(len(lines)), len(sample))
        each = table.activities(np.asarray(self._guide.y), *places) @ self._to_totals
        each = each.reshape(len(sample), len(lines), -1)
        each[..., -1] += _BROKEN_UNIT * self._breaks_rows(sample, patterns[sample])
        none = np.zeros((1, *each.shape[1:]))
        before = np.concatenate([none, (each * sizes[:, None, None]).cumsum(axis=0)])
        of_unit = np.append(np.repeat(np.arange(len(sizes)), sizes), len(sizes))
        edges = table.listing.edges
        return Cells(
            starts, of_unit, np.concatenate([each, none]), before, edges, self._least_tones
        )

    def _breaks_rows(self, units: Ints, patterns: Ints) -> Floats | float:
        """[unit, option], the rows on its holders that each pattern breaks."""
        if self._holder_rows is None:
            return 0.0
        (rows, penalties), tones = self._holder_rows, self._problem.rules.band_edges[units]
        holds = (patterns[..., None] == np.arange(penalties.shape[1])).any(axis=2)
        broken = (holds & (penalties[tones, None] > 0)).sum(axis=2)
        for rank in range((rows.last - rows.first).max()):
            at = np.flatnonzero(rows.first[tones] + rank < rows.last[tones])
            sides = rows.first[tones[at]] + rank
            totals = np.einsum("uon,un->uo", holds[at], rows.coefficients[sides])
            broken[at] += totals > rows.most[sides, None]
        return broken * 1.0
