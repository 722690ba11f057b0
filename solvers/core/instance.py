"""A problem as plain arrays, counted in bits per symbol."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...formulations.base import Problem
from ...formulations.problem_link import link_of
from ...formulations.results.allocation import Allocation, by_line
from ...formulations.rules import Objective
from ...network.support.arrays import IDLE, Bools, Floats, Groups, Ints
from ...network.vectoring.link import Link

# Stands for a weight of zero, relatively. Such a line still gets what no other wants.
_NEGLIGIBLE = 1e-11
DISPROOF_MARGIN = 1e-6


@dataclass(frozen=True, eq=False)
class Instance:
    """Multipliers of an instance are one vector: N weights, then a price for each budget.

    Attributes:
        groups: the lines that may fill each slot of a pattern.
        edges: the first tone of each unit of allocation, and then K.
        floors: [N], guaranteed bits.
        objective: as in the rules. Under least-power, `value` is the budgets left unspent.
        mask_share: [K], the mask as a share of a group's budget. Empty if power is fixed.
        kept: the share of the tones that a sample has.
    """

    link: Link
    groups: Groups
    edges: Ints
    tiers: Floats
    floors: Floats
    objective: Objective
    mask_share: Floats
    mbps_per_bit: float
    budget_mw: float
    kept: float = 1.0

    @classmethod
    def of(cls, problem: Problem, at_mask: bool = False) -> Self:
        priced = problem.has_budgets and not at_mask
        rules, scenario = problem.rules, problem.scenario
        return cls(
            link=link_of(problem),
            groups=problem.groups_on,
            edges=np.ascontiguousarray(rules.band_edges, dtype=np.int64),
            tiers=np.where(rules.tiers > 0, rules.tiers, _NEGLIGIBLE * rules.tiers[rules.on].max()),
            floors=rules.guaranteed_mbps / scenario.mbps_per_bit,
            objective="max-min" if rules.objective == "lexicographic" else rules.objective,
            mask_share=scenario.mask_mw / scenario.budget_mw if priced else np.empty(0),
            mbps_per_bit=scenario.mbps_per_bit,
            budget_mw=scenario.budget_mw,
        )

    @property
    def summed(self) -> bool:
        return self.objective == "sum"

    @property
    def saves_power(self) -> bool:
        return self.objective == "least-power"

    @property
    def needs_every_line(self) -> bool:
        """Whether the objective is zero as soon as one rate is."""
        return self.objective in ("max-min", "proportional")

    @property
    def shares(self) -> Floats:
        """[N], the exponents of the geometric mean."""
        return self.tiers * self.on / self.tiers[self.on].sum()

    @property
    def line_count(self) -> int:
        return len(self.tiers)

    @property
    def unit_count(self) -> int:
        return len(self.edges) - 1

    @property
    def tone_count(self) -> int:
        """One of Python's integers, which a count of patterns cannot overflow."""
        return int(self.edges[-1])

    @property
    def price_count(self) -> int:
        return len(self.groups) if self.mask_share.size else 0

    @property
    def multiplier_count(self) -> int:
        return self.line_count + self.price_count

    @cached_property
    def on(self) -> Bools:
        return np.isin(np.arange(self.line_count), sum(self.groups, ()))

    @cached_property
    def best_case(self) -> Floats:
        """[N], each line's bits if it had every tone to itself, at the mask. 0 if it is off."""
        bits, gains = np.zeros(self.line_count), self.link.best_case_gains()
        bits[self.on] = self.link.load(gains.compress(self.on, axis=1)).sum(axis=0)
        return bits

    @property
    def dead(self) -> Bools:
        return self.on & (self.best_case == 0)

    @cached_property
    def slot_of_line(self) -> Ints:
        slots = np.full(self.line_count, -1)
        for slot, group in enumerate(self.groups):
            slots[list(group)] = slot
        return slots

    def group_alone(self, slot: int) -> Self:
        """One group of a problem on direct bits."""
        group = self.groups[slot]
        return replace(self, groups=(group,), floors=self.floors * (self.slot_of_line == slot))

    def without(self, lines: Bools) -> Self:
        groups = tuple(tuple(n for n in group if not lines[n]) for group in self.groups)
        return replace(self, groups=groups, floors=self.floors * ~lines)

    def thinned(self, step: int) -> Self:
        """Every `step`-th tone, each a unit, with budgets and floors scaled to match."""
        link, share = self.link, self.mask_share[step // 2 :: step]
        vectors, scale = (
            np.ascontiguousarray(a[step // 2 :: step]) for a in (link.vectors, link.scale)
        )
        kept = len(scale) / len(link.scale)
        return replace(
            self,
            link=link._replace(vectors=vectors, scale=scale),
            edges=np.arange(len(scale) + 1),
            floors=self.floors * kept,
            mask_share=share / kept,
            budget_mw=self.budget_mw * kept,
            kept=self.kept * kept,
        )

    def guarantees_alone(self) -> Self:
        """Its objective is the share of every guarantee that can be met at once."""
        guaranteed = self.floors > 0
        alone = self.without(~guaranteed)
        tiers = np.where(guaranteed, self.floors / self.floors.max(), 1)
        return replace(alone, tiers=tiers, floors=0 * tiers, objective="max-min")

    def aimed_by(self, weights: Floats) -> Self:
        """Max-min towards the rates that a geometric mean has at these weights. Else itself."""
        if self.objective != "proportional":
            return self
        rates = np.where(self.on, self.shares / np.maximum(weights, 1e-200), 1.0)
        return replace(self, objective="max-min", tiers=rates / rates[self.on].min())

    def per_tone(self, per_unit: Ints) -> Ints:
        return np.repeat(per_unit, np.diff(self.edges), axis=0)

    def allocation(self, active: Ints, power: Floats | None = None) -> Allocation:
        """From patterns [units, slots], and unless they send at the mask, [K, slots] in masks."""
        active = self.per_tone(active)
        if power is None:
            return Allocation(active)
        mask_mw = self.mask_share[:, None] * self.budget_mw
        return Allocation(active, by_line(active, power * mask_mw, self.line_count))

    def silence(self) -> Allocation:
        return self.allocation(np.full((self.unit_count, len(self.groups)), IDLE))

    def unpriced(self, weights: Floats) -> Floats:
        """The multipliers that have these weights, and every price at zero."""
        return np.append(weights, np.zeros(self.price_count))

    def line_totals(self, active: Ints, values: Floats) -> Floats:
        """[N], the sum of `values` over the places where `active` names each line."""
        return np.bincount(active.ravel() + 1, values.ravel(), self.line_count + 1)[1:]

    def value(self, bits: Floats, spent: float = 0.0) -> float:
        """The objective for these line totals; below zero by as much as they miss a guarantee."""
        if (missing := (self.floors * (1 - 1e-10) - bits).max()) > 0:
            return -float(missing)
        if self.saves_power:
            return self.price_count - spent
        if self.objective == "proportional":
            return float(np.prod(bits[self.on] ** self.shares[self.on]))
        if self.summed:
            return float((bits * self.tiers)[self.on].sum())
        return float((bits / self.tiers)[self.on].min())

    def in_mbps(self, value: float | None) -> float | None:
        """For the log, as if on all tones. None for a least power, or a missed guarantee."""
        is_a_rate = value is not None and 0 <= value < math.inf and not self.saves_power
        return (value or 0.0) * self.mbps_per_bit / self.kept if is_a_rate else None

    def magnitude(self, value: float) -> float:
        """What a gap below this value is a share of."""
        return abs(self.price_count - value) if self.saves_power else value

    def disproves(self, multipliers: Floats, dual_value: float) -> bool:
        """Whether the guarantees outweigh the dual function, by more than rounding could fake."""
        needed = multipliers[: self.line_count] @ self.floors
        return bool(needed > dual_value + DISPROOF_MARGIN * abs(dual_value))

    def bound(self, weights: Floats, dual_value: float) -> float:
        """What Σ weights × bits ≤ `dual_value` implies for the objective.

        Under least-power, each price in that value must be 1 or more.
        """
        w, tiers, floors = weights[self.on], self.tiers[self.on], self.floors[self.on]
        if self.saves_power:
            return float(dual_value - w @ floors)
        if self.objective == "proportional":
            return _mean_bound(w, self.shares[self.on], floors, dual_value)
        if self.summed:
            counted = tiers > _NEGLIGIBLE * tiers.max() * (1 + 1e-9)
            stretch = (tiers[counted] / w[counted]).max() if w[counted].all() else math.inf
            return float(stretch * (dual_value - w @ floors) + tiers @ floors)
        # A line needs the greater of its floor and tier × objective. Try each dividing point.
        order = np.argsort(floors / tiers)
        shares = np.cumsum((w * tiers)[order])
        spare = dual_value - w @ floors + np.cumsum((w * floors)[order])
        return float((spare[shares > 0] / shares[shares > 0]).min(initial=math.inf))


def _mean_bound(w: Floats, shares: Floats, floors: Floats, dual_value: float) -> float:
    """Lines above their floors split what the others leave, in proportion to their shares."""
    if dual_value <= 0 or not (w > 0).all():
        return 0.0 if dual_value <= 0 else math.inf
    free, bits = np.ones(len(w), dtype=bool), floors
    while free.any():
        left = dual_value - w[~free] @ floors[~free]
        bits = np.where(free, shares / shares[free].sum() * left / w, floors)
        if (bits >= floors).all():
            break
        free &= bits >= floors
    return float(np.prod(np.maximum(bits, floors) ** shares))
