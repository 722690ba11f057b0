"""The branching rules: on a user's integers, on counts of tones, and on single tones."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from ...formulations.linear.program import Program
from ...formulations.linear.splits import CountSplit, NodePath, SumSplit, ToneSplit, VariableSplit
from ...network.support.arrays import Floats
from ..core.instance import Instance
from ..pricing.relaxation import LpRelaxation

# A split whose score is less than this share of the gap that is asked for is not made.
_LEAST_SCORE = 0.05
_INTEGRALITY, _LEAST_FRACTION = 1e-6, 0.05
_OF_A_LINE = ("rate_mbps", "holds", "power_mw")
# Smoothing leaves counts slightly fractional, so the finer is used only if the coarser fails.
_COUNT_TOLERANCES = (1e-2, 1e-4)


def integer_values(relaxation: LpRelaxation) -> dict[str, float]:
    program = relaxation.pricer.program
    values = {} if relaxation.z is None else program.by_name(relaxation.z)
    return {v.name: values[v.name] for v in program.variables if v.whole and values}


class PseudoCosts:
    """Pseudo-cost branching: splits where earlier splits cost the most, on both sides together."""

    def __init__(self) -> None:
        self._losses: dict[tuple[str, bool], list[float]] = defaultdict(list)

    def note(self, split: VariableSplit, more: bool, before: float, loss: float) -> None:
        """A child lost this much, since the variable had to move from its value `before`."""
        distance = split.value + 1 - before if more else before - split.value
        if distance > _INTEGRALITY:
            self._losses[split.variable, more].append(max(loss, 0.0) / distance)

    def best_split(self, values: Mapping[str, float]) -> VariableSplit | None:
        """None if every value is an integer."""
        costs = {key: fmean(losses) for key, losses in self._losses.items()}
        usual = fmean(costs.values() or [0.0]) or 1.0

        def score(name: str) -> float:
            down, up = (max(costs.get((name, more), usual), 1e-6 * usual) for more in (False, True))
            return down * up * (values[name] % 1) * (1 - values[name] % 1)

        fractional = (name for name, z in values.items() if abs(z - round(z)) > _INTEGRALITY)
        name = max(fractional, key=score, default=None)
        return None if name is None else VariableSplit(name, math.floor(values[name]))


def integers_by_group(program: Program) -> list[tuple[str, ...]]:
    """For each group, the integer variables whose rows speak of its lines and of no others."""
    group_of, groups_of = program.problem.scenario.group_of_line, defaultdict[str, set[int]](set)
    integers = {("variable", own.name) for own in program.variables if own.whole}
    for row in program.rows:
        if own := integers.intersection(row.terms):
            groups = {int(group_of[q[-1]]) for q in row.terms if q[0] in _OF_A_LINE}
            for _, name in own:
                groups_of[name] |= groups
    names = [own.name for own in program.variables if own.whole]
    sets = (tuple(n for n in names if groups_of[n] == {g}) for g in range(group_of.max() + 1))
    return [own for own in sets if len(own) > 1]


def sum_split(sets: Sequence[tuple[str, ...]], values: Mapping[str, float]) -> SumSplit | None:
    """A group's lines compete for its tones, so one that is turned away makes room for another.

    Splits on single variables would go through all such exchanges, in all groups at once.
    """
    totals = {own: sum(values[name] for name in own) for own in sets}
    fractions = {own: abs(total - round(total)) for own, total in totals.items()}
    names = max(fractions, key=fractions.__getitem__, default=None)
    if names is None or fractions[names] < _LEAST_FRACTION:
        return None
    return SumSplit(names, math.floor(totals[names]))


def unfixed_split(relaxation: LpRelaxation) -> VariableSplit | None:
    """Where all look like integers: the one that is furthest from it, of those that can move."""
    values, program = integer_values(relaxation), relaxation.pricer.program
    free = [v for v in program.variables if v.name in values and v.lower < v.upper]
    if not free:
        return None
    name, lower, upper, _ = max(free, key=lambda v: abs(values[v.name] - round(values[v.name])))
    return VariableSplit(name, int(min(max(round(values[name]), lower), upper - 1)))


def count_split(
    relaxation: LpRelaxation, path: NodePath, gap: float | None = None
) -> CountSplit | None:
    """The count of a line's lowest units with the greatest fractional part × jump in their worth.

    A line can trade a fraction of one unit for that of another, and so keep its count over both.
    The more their worth differs, the more is gained by a count that ends between them.

    With a `gap`, only the prices of rows on `holds` count, and only where they matter to that gap.
    A row that allows a line some 150 tones yields most of a tone more in the relaxation.
    """
    if relaxation.y is None:
        return None
    held, edges = _held(relaxation), relaxation.pricer.program.problem.rules.band_edges
    (rates, prices), known = _worth(relaxation), dict(path)
    best, best_score = None, _LEAST_SCORE * (gap or 0.0) * relaxation.gap_scale
    for tolerance in _COUNT_TOLERANCES:
        for line, (own, price) in enumerate(zip(held.T, prices.T, strict=True)):
            units, counts = np.flatnonzero(abs(own - 0.5) < 0.5 - tolerance), np.cumsum(own)
            steepest = abs(np.diff(price, append=0)).argmax()
            lasts = np.concatenate([[steepest], (units[:-1] + units[1:]) // 2, [len(own) - 1]])
            worth = np.stack([price[units], rates[units, line] * (gap is None)])
            jumps = abs(np.diff(worth, prepend=0, append=0)).sum(axis=0)
            parts = abs(counts[lasts] - counts[lasts].round())
            scores = parts * (parts > tolerance) * jumps[np.searchsorted(units, lasts, "right")]
            for last, score in zip(lasts[scores > 0], scores[scores > 0], strict=True):
                split = CountSplit(line, int(edges[last + 1]), int(counts[last]))
                if score > best_score and split not in known:
                    best, best_score = split, score
        if best is not None:
            break
    return best


def tone_split(relaxation: LpRelaxation) -> ToneSplit | None:
    """The rule for a complete proof: the fraction of a tone that has the most value.

    Where it finds no split, each tone has one pattern.
    """
    if relaxation.y is None:
        return None
    held, worth = _held(relaxation), sum(map(abs, _worth(relaxation)))
    fractions = abs(held - held.round())
    scores = fractions * (fractions > 1e-7) * (1e-6 + worth / (np.max(worth) or 1.0))
    unit, line = map(int, np.unravel_index(scores.argmax(), scores.shape))
    edges = relaxation.pricer.program.problem.rules.band_edges
    return ToneSplit(line, int(edges[unit])) if scores.any() else None


def _worth(relaxation: LpRelaxation) -> tuple[Floats, Floats]:
    """[units, N]: what each line's bits without crosstalk are worth there, and what holding is."""
    table, instance = relaxation.pricer.table, Instance.of(relaxation.pricer.program.problem)
    y, (stride, first, *_) = np.asarray(relaxation.y), table.amounts.offsets
    weights = instance.multipliers_for(table.program, y)[: instance.line_count] * instance.unit
    rates = np.add.reduceat(instance.link.best_case_bits(), instance.edges[:-1]) * weights
    if not first:
        return rates, 0 * rates
    holds = table.terms[first : first + len(rates) * stride] @ np.append(-y[table.rows], 1.0)
    return rates, holds.reshape(-1, stride)[:, 1:]


def _held(relaxation: LpRelaxation) -> Floats:
    """[units, N], each line's share of each unit."""
    choices, (blocks, own) = relaxation.pricer.choices, np.nonzero(relaxation.shares)
    held = np.zeros((choices.unit[-1] + 1, len(choices.problem.scenario.lines) + 1))
    places = choices.unit[blocks, None], choices.lines[blocks, own]
    np.add.at(held, places, relaxation.shares[blocks, own, None])
    return held[:, :-1]
