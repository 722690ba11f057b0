"""What each active line of a pattern can add to the Lagrangian, at most."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..formulations.base import Problem, counts_wire_power, fixed_order
from ..network.patterns import pattern_count
from ..network.support.arrays import IDLE, Floats, Ints
from .filters import pattern_sinr, precode
from .rates import bits_of

_CHUNK_CELLS = 2**18
_CACHED_CELLS = 2**22
_MOST_LISTED = 2**25
# Several results of one problem are often certified in a row.
_tables: WeakKeyDictionary[Problem, list["PatternTable"]] = WeakKeyDictionary()


class PatternTable(NamedTuple):
    """[tones, P, G]. With power fixed, `entries` are bits. In 48 they are SINR/Γ per mW.

    `sent[..., g, slot]` is what one mW puts on each group's wires, in 48.
    """

    entries: Floats
    sent: Floats | None = None


def pattern_table(problem: Problem, tones: slice | Ints, patterns: Ints) -> PatternTable:
    scenario, vectoring = problem.scenario, problem.vectoring
    if problem.has_budgets:
        assert vectoring is not None
        heard, sent = precode(scenario, vectoring, tones, patterns)
        gain = np.einsum("...nn->...n", heard) / scenario.snr_gap
        return PatternTable(gain, sent)
    power_mw = scenario.mask_mw[tones, None] * np.ones(len(scenario.lines))
    order = fixed_order(problem)
    sinr = pattern_sinr(scenario, problem.direction, vectoring, tones, patterns, power_mw, order)
    return PatternTable(bits_of(problem, sinr))


def can_list(problem: Problem) -> bool:
    count = problem.scenario.shape[0] * pattern_count(problem.groups_on)
    return problem.vectoring is None or count <= _MOST_LISTED


def every_pattern(problem: Problem) -> Ints:
    """[P, G]. Without crosstalk the groups choose alone, so row j has each one's j-th choice."""
    choices = [[*group, IDLE] for group in problem.groups_on]
    if problem.vectoring is None:
        return np.array(list(itertools.zip_longest(*choices, fillvalue=IDLE)))
    return np.array(list(itertools.product(*choices)))


def all_tables(problem: Problem) -> Iterator[PatternTable]:
    """The table of every pattern, a few tones at a time."""
    if problem in _tables:
        yield from _tables[problem]
        return
    patterns, (tone_count, _, group_count) = every_pattern(problem), problem.scenario.shape
    tone_cells = patterns.size * (group_count if problem.vectoring else 1)
    step, kept = max(1, _CHUNK_CELLS // tone_cells), []
    for first in range(0, tone_count, step):
        tones = pattern_table(problem, slice(first, first + step), patterns[None])
        yield tones
        if tone_count * patterns.size <= _CACHED_CELLS:
            kept.append(tones)
    if kept:
        _tables[problem] = kept


def slot_values(
    problem: Problem, table: PatternTable, patterns: Ints, weights: Floats, prices: Floats
) -> Floats:
    """w × bits, less the priced power of (53) or (60) where there are budgets."""
    weight = np.append(weights, 0.0)[patterns]
    if not problem.has_budgets:
        return weight * table.entries
    cost = prices @ table.sent if counts_wire_power(problem) else prices
    return priced_value(problem, weight, cost, table.entries)


def unit_values(
    problem: Problem, tables: Iterable[PatternTable], weights: Floats, prices: Floats
) -> Floats:
    """[units, P, blocks]: the Lagrangian that (38) or (54) maximises, on each tone or band.

    On direct bits each group is a block. Otherwise a unit has one.
    """
    patterns = every_pattern(problem)
    values = (slot_values(problem, own, patterns, weights, prices) for own in tables)
    if problem.vectoring is not None:
        values = (value.sum(axis=2, keepdims=True) for value in values)
    return np.add.reduceat(np.concatenate(list(values)), problem.rules.band_edges[:-1])


def priced_value(problem: Problem, weight: Floats, cost: Floats, gain: Floats) -> Floats:
    """The maximum over b of weight × b − cost × (2^b − 1)/gain. It is concave in b."""
    rules = problem.rules
    with np.errstate(all="ignore"):  # a price of zero rightly gives infinity
        level = np.fmax(gain * (weight / (cost * np.log(2))), 1)  # 2^b, where the slope is zero
        if rules.bit_cap == np.inf and not rules.whole_bits:
            return (np.log(level) + 1 / level - 1) * (weight / np.log(2))
        bits = np.minimum(np.log2(level), rules.bit_cap)
        choices = [bits]
        if rules.whole_bits:
            choices = [np.floor(bits), np.minimum(np.ceil(bits), np.floor(rules.bit_cap))]
        paid = [np.where(level < np.inf, (2**b - 1) / (level * np.log(2)), 0) for b in choices]
        return weight * (np.array(choices) - paid).max(axis=0)
