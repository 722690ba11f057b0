"""Problem 48 as a Pyomo MILP: pattern binaries, continuous powers, and tangents of the rate."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...network.patterns import pattern_count
from ...network.support.arrays import IDLE, Floats, Ints
from ...network.support.errors import InputError, UnsupportedError
from ..problems.catalogue import Problem
from .pattern_rows import every_pattern, pattern_choice
from .tone_model import maximise_sustained_rate, unit_of_tone, weighted_sum

# A slot is one active line of one pattern on one tone. Each brings about six rows.
MAX_SLOTS = 100_000
# Where the first tangents touch, in bits from the reference power.
_FIRST_TANGENTS = np.array([-2, -0.4, 0, 0.4, 2])
# Below this power, in masks, a tangent is too steep for a solver.
_LEAST_POWER = 1e-6


@dataclass(eq=False)
class Slots:
    """A model's slots as arrays. It carries them as `model.slot_table`."""

    tone: Ints
    group: Ints
    line: Ints
    gain: Floats  # SINR/Γ at the mask
    used: list[Any]  # the binary of each slot's pattern
    power: list[Any]
    bits: list[Any]

    def add_tangents(self, model: Any, slots: Ints, power: Floats) -> None:
        """Holds the bits under a tangent of x·log2(1 + gain·s/x), at s/x = `power`."""
        gain = self.gain[slots]
        power = np.maximum(power, _LEAST_POWER - 1 / gain)
        slope = gain / (np.log(2) * (1 + gain * power))
        intercept = np.log1p(gain * power) / np.log(2) - slope * power
        for i, a, b in zip(slots.tolist(), intercept.tolist(), slope.tolist(), strict=True):
            terms = (self.bits[i], self.used[i], self.power[i])
            model.bits_under_tangent.add(weighted_sum((1, -a, -b), terms) <= 0)

    def read(self) -> tuple[Ints, Floats, Floats]:
        """The slots in use, with their power in masks and the bits that the model credits."""
        slots = np.flatnonzero([(used.value or 0) > 0.5 for used in self.used])
        power = np.array([self.power[i].value or 0.0 for i in slots])
        return slots, np.maximum(power, 0), np.array([self.bits[i].value or 0.0 for i in slots])

    def spread(self, problem: Problem, slots: Ints, values: Floats) -> Floats:
        """[K, G], for the `values` of `slots`."""
        spread = np.zeros(problem.scenario.shape[::2])
        spread[self.tone[slots], self.group[slots]] = values
        return spread


def power_model(
    problem: Problem, shortlist: Ints | None = None, reference: Floats | None = None
) -> Any:
    """`reference[K, P, G]` is the power, in masks, around which the first tangents lie."""
    scenario, link, unit_of = problem.scenario, problem._link(), unit_of_tone(problem)
    patterns = _patterns(problem, shortlist)
    model = pattern_choice(problem, patterns)
    model.layout.complete = shortlist is None or _covers_all(problem, patterns)
    lines = patterns[unit_of]
    gains, charges = link.gains(lines)
    where = tone, choice, group = np.nonzero(gains > 0)
    charges = charges[where] if charges.size else np.eye(scenario.shape[2])[group]
    keys = list(zip(tone.tolist(), choice.tolist(), group.tolist(), strict=True))
    mask_mw = scenario.mask_mw[tone]

    # Power is counted in masks: in mW, solvers would drop coefficients as too small.
    model.slots = pyo.Set(initialize=keys, dimen=3)
    model.power = pyo.Var(model.slots, domain=pyo.NonNegativeReals)  # (48f)
    model.bits = pyo.Var(model.slots, domain=pyo.NonNegativeReals)
    table = model.slot_table = Slots(
        tone,
        group,
        lines[where],
        gains[where],
        [model.pattern_used[unit_of[k], p] for k, p, _ in keys],
        list(model.power.values()),
        list(model.bits.values()),
    )
    most_power = scenario.budget_mw / (mask_mw * charges.max(axis=1))
    most = dict(zip(keys, most_power.tolist(), strict=True))

    @model.Constraint(model.slots)
    def power_only_if_used(model: Any, k: int, p: int, g: int) -> Any:
        return model.power[k, p, g] <= most[k, p, g] * model.pattern_used[unit_of[k], p]

    @model.Constraint(range(scenario.shape[2]))
    def group_budget(model: Any, g: int) -> Any:
        """(48e), or (58) under the ZF precoder, in units of the mean mask."""
        spent = charges[:, g] * mask_mw / scenario.mask_mw.mean()
        if not (paying := np.flatnonzero(spent)).size:
            return pyo.Constraint.Skip
        return weighted_sum(spent[paying], (table.power[i] for i in paying)) <= scenario.shape[0]

    if problem.rules.whole_bits:
        _add_whole_bits(model, table, link.load(table.gain * most_power))
    else:
        model.bits_under_tangent = pyo.ConstraintList()
        level = 1 + table.gain * (1 if reference is None else reference[where])
        touch = np.clip((level * 2 ** _FIRST_TANGENTS[:, None] - 1) / table.gain, 0, most_power)
        rows, slots = np.nonzero(np.diff(touch, axis=0, prepend=-1) > 0)
        table.add_tangents(model, slots, touch[rows, slots])
        if (cap := problem.rules.bit_cap) < np.inf:
            model.bits_within_cap = pyo.Constraint(
                range(len(keys)), rule=lambda _, i: table.bits[i] <= cap * table.used[i]
            )

    @model.Expression(model.lines)
    def rate_mbps(model: Any, line: str) -> Any:
        """The right side of (48b). The tangents let it run a little above the true rate."""
        own = np.flatnonzero(table.line == scenario.lines.index(line))
        return weighted_sum([scenario.mbps_per_bit] * len(own), (table.bits[i] for i in own))

    names = [scenario.lines[n] for n in table.line]
    symbols = _sums(table, zip(tone.tolist(), names, strict=True), mask_mw[:, None])
    model.power_mw = pyo.Expression(
        model.tones, model.lines, rule=lambda _, k, n: symbols((k, n), 0)
    )
    wires = _sums(table, tone.tolist(), link.sent(lines)[where] * mask_mw[:, None])
    model.wire_power_mw = pyo.Expression(
        model.tones, range(scenario.shape[2]), rule=lambda _, k, g: wires(k, g)
    )
    # Tangents never close in entirely, so guarantees need a margin.
    maximise_sustained_rate(model, problem, margin=0.0 if problem.rules.whole_bits else 1e-7)
    return model


def _add_whole_bits(model: Any, table: Slots, most_bits: Floats) -> None:
    """The power for b bits is convex in b, so its chords between whole numbers are exact."""
    lists: Any = pyo.ConstraintList(), pyo.ConstraintList()
    model.power_for_bits, model.bits_only_if_used = lists
    for i, (gain, most) in enumerate(zip(table.gain.tolist(), most_bits.tolist(), strict=True)):
        terms = table.bits[i], table.used[i], table.power[i]
        terms[0].domain = pyo.NonNegativeIntegers
        model.bits_only_if_used.add(terms[0] <= most * terms[1])
        for b in range(int(most)):
            slope = 2**b / gain
            if slope > 1e-8:  # a solver would drop it, and that power is below its tolerance
                chord = (slope, (2**b - 1) / gain - b * slope, -1)
                model.power_for_bits.add(weighted_sum(chord, terms) <= 0)


def _sums(table: Slots, keys: Any, factors: Floats) -> Callable[[Any, int], Any]:
    """A function that adds up power × `factors[slot, column]` over the slots with one key."""
    slots = defaultdict(list)
    for slot, key in enumerate(keys):
        slots[key].append(slot)
    return lambda key, column: weighted_sum(
        factors[slots[key], column], (table.power[i] for i in slots[key])
    )


def _patterns(problem: Problem, shortlist: Ints | None) -> Ints:
    tones, _, groups = problem.scenario.shape
    units = len(problem.rules.band_edges) - 1
    if shortlist is None:
        slots = tones * groups * pattern_count(problem._groups_on)
    else:
        shortlist = np.asarray(shortlist)
        if (
            shortlist.ndim != 3
            or shortlist.shape[::2] != (units, groups)
            or not all(
                np.isin(shortlist[..., g], [*group, IDLE]).all()
                for g, group in enumerate(problem._groups_on)
            )
        ):
            raise InputError(
                f"patterns: give an array of shape ({units}, choices, {groups}) that holds, for "
                "each group, the index of one of its lines or -1."
            )
        slots = int(np.diff(problem.rules.band_edges) @ (shortlist != IDLE).sum(axis=(1, 2)))
    if slots > MAX_SLOTS:
        raise UnsupportedError(
            f"the model of problem 48 would have {slots:,} power variables, and "
            f"the limit is {MAX_SLOTS:,}. Raise profile.tone_step, or keep only the promising "
            "patterns with problem.model(p2mp.solvers.shortlist(problem))."
        )
    return every_pattern(problem, MAX_SLOTS) if shortlist is None else shortlist.astype(np.int64)


def _covers_all(problem: Problem, patterns: Ints) -> bool:
    count = pattern_count(problem._groups_on)
    return all(len(np.unique(own[own.max(axis=1) >= 0], axis=0)) == count for own in patterns)
