"""What one pattern adds to the Lagrangian of any rows, for the searches that list no patterns."""

from typing import NamedTuple

import numpy as np

from ...formulations.base import counts_wire_power
from ...formulations.problem_link import link_of
from ...formulations.robust import channels_of
from ...network.support.arrays import F1, F2, I1, IDLE, Floats, Ints
from ...network.support.jit import allocating_step, step
from ...network.vectoring.gains import Pattern, find_gains, loaded_bits, new_pattern
from ...network.vectoring.link import Link
from ..core.water_filling import ANY_POWER, common_power, water_filled
from .pricer import ROW_ROUNDING, Pricer

# What a pattern pays for each unit by which it breaks a row on its tone's holders.
PENALTY = 1e120
# Marks a slot that a search has yet to fix.
OPEN = IDLE - 1


class HolderRows(NamedTuple):
    """The rows on one unit's holders, as `coefficients[side, line]` that add up to at `most`.

    Those of a tone are from its `first` side up to its `last`.
    """

    first: I1
    last: I1
    coefficients: F2
    most: F1

    @classmethod
    def of(cls, pricer: Pricer) -> tuple["HolderRows", Floats]:
        """Beside them comes [K, N], the penalty of a line that some row rules out by itself."""
        program, rows = pricer.program, np.flatnonzero(pricer.removing)
        units, lines = len(program.problem.rules.band_edges) - 1, len(program.problem.rules.on)
        coefficients, terms = np.zeros((len(rows), lines)), program.on_q[rows].tocoo()
        line_of = [program.quantities[column][2] for column in terms.col.tolist()]
        np.add.at(coefficients, (terms.row, np.array(line_of, dtype=int)), terms.data)
        sizes = abs(coefficients).sum(axis=1)
        sizes[sizes == 0] = 1.0
        coefficients = np.concatenate([coefficients, -coefficients]) / np.tile(sizes, 2)[:, None]
        most = np.append(program.upper[rows] / sizes, -program.lower[rows] / sizes) + ROW_ROUNDING
        unit, least = np.tile(pricer.block[rows], 2), coefficients.clip(max=0).sum(axis=1)
        side, line = np.nonzero(coefficients.clip(0) + least[:, None] > most[:, None])
        penalties = np.zeros((units, lines))
        penalties[unit[side], line] = PENALTY
        is_settled = (np.count_nonzero(coefficients, axis=1) == 1) & (least == 0) & (most >= 0)
        kept = np.flatnonzero((coefficients.clip(0).sum(axis=1) > most) & ~is_settled)
        kept, of_tone = kept[np.argsort(unit[kept], kind="stable")], pricer.choices.unit_of_tone
        first, last = (np.searchsorted(unit[kept], of_tone, own) for own in ("left", "right"))
        return cls(first, last, coefficients[kept], most[kept]), penalties[of_tone]


class Lagrangian(NamedTuple):
    """A program at given multipliers, in the units of its objective.

    Attributes:
        link: has the tones of each channel in turn.
        weights: [N, channels], of a bit.
        holds: [K, N], what holding a tone adds. The tones of a band share its price.
        costs: [K, N], of a mask of symbol power. It is empty if power is fixed.
        wire_costs: [K, G], of a mask on each wire. It is empty if no row counts those.
        most_power: [K] in masks, for one slot. With `wire_budgets`, that holds for each wire.
    """

    link: Link
    edges: I1
    slot_of_line: I1
    weights: F2
    holds: F2
    costs: F2
    wire_costs: F2
    most_power: F1
    wire_budgets: bool
    top_snr: float
    rows: HolderRows

    @classmethod
    def of(cls, pricer: Pricer, reduced: Floats, reach: float) -> "Lagrangian":
        """From the quantities' `reduced` costs. A slot sends at most `reach` budgets."""
        problem, amounts = pricer.program.problem, pricer.table.amounts
        scenario, at, worth = problem.scenario, amounts.offsets, amounts.matrix @ reduced
        (tones, _, groups), edges = scenario.shape, pricer.table.listing.edges

        def by_line(first: int, count: int) -> Floats:
            return worth[first : first + count * at.stride].reshape(count, at.stride)[:, 1:]

        links = [link_of(own) for own in channels_of(problem)]
        link = links[0].on_wires() if at.wire else links[0]
        if len(links) > 1:
            link = link.with_tones(lambda key: np.concatenate([getattr(own, key) for own in links]))
        weights = by_line(0, len(links)).T * (1.0 if at.power else scenario.mbps_per_bit)
        rows, penalties = HolderRows.of(pricer)
        holds, widths = -penalties, np.diff(edges)
        if at.holds:
            holds += np.repeat(by_line(at.holds, len(widths)) / widths[:, None], widths, axis=0)
        return cls(
            link,
            edges,
            np.where(problem.rules.on, scenario.group_of_line, -1),
            np.ascontiguousarray(weights),
            holds,
            -by_line(at.power, tones if at.power else 0),
            -worth[at.wire : at.wire + tones * groups * bool(at.wire)].reshape(-1, groups),
            np.minimum(reach * scenario.budget_mw / scenario.mask_mw, ANY_POWER),
            counts_wire_power(problem),
            link.top_snr,
            rows,
        )


class Rating(NamedTuple):
    """A pattern's workspace, and the `gains[slot, channel]` of its lines."""

    pattern: Pattern
    gains: Floats


@allocating_step
def new_rating(at: Lagrangian, slots: int) -> Rating:
    return Rating(new_pattern(at.link, slots), np.empty((slots, at.weights.shape[1])))


@step
def line_value(
    at: Lagrangian, tone: int, line: int, gains: Floats, wire_cost: float, most: float
) -> float:
    """What the line adds with these gains on the channels. Its power is as in (53) and (60)."""
    value = 0.0
    if len(at.costs) == 0:
        for c in range(len(gains)):
            value += at.weights[line, c] * loaded_bits(at.link, gains[c])
    elif len(gains) == 1:
        weight, cost = at.weights[line, 0], at.costs[tone, line] + wire_cost
        _, value = water_filled(weight, gains[0], cost, most, at.top_snr, at.link.whole_bits)
    else:
        _, value = common_power(at.weights[line], gains, at.costs[tone, line], most, at.top_snr)
    return float(value + at.holds[tone, line])


@step
def penalty(at: Lagrangian, tone: int, lines: Ints, open_mark: int) -> float:
    """The least that a pattern pays for its tone's rows, if the slots with that mark may change."""
    rows, excess = at.rows, 0.0
    for side in range(rows.first[tone], rows.last[tone]):
        total = -rows.most[side]
        for n in range(len(at.slot_of_line)):
            own = lines[at.slot_of_line[n]] if at.slot_of_line[n] >= 0 else at.slot_of_line.size
            if own == n or (own == open_mark and rows.coefficients[side, n] < 0):
                total += rows.coefficients[side, n]
        excess += max(total, 0.0)
    return float(PENALTY * excess)


@step
def true_value(at: Lagrangian, tone: int, rating: Rating) -> float:
    (pattern, gains), value = rating, -penalty(at, tone, rating.pattern.lines, OPEN)
    for c in range(gains.shape[1]):
        find_gains(at.link, c * len(at.holds) + tone, pattern)
        for i in range(len(pattern.lines)):
            gains[i, c] = pattern.gain[i]
    for i in range(len(pattern.lines)):
        cost = charge = 0.0
        for g in range(pattern.charge.shape[1]):
            cost += at.wire_costs[tone, g] * pattern.charge[i, g]
            charge = max(charge, pattern.charge[i, g])
        most = at.most_power[tone] / (charge if at.wire_budgets and charge > 0 else 1.0)
        if pattern.lines[i] != IDLE:
            value += line_value(at, tone, int(pattern.lines[i]), gains[i], cost, float(most))
    return value
