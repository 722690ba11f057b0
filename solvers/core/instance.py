"""A problem as plain arrays, counted in bits per symbol."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...formulations.allocation import Allocation, by_line
from ...formulations.base import Problem, objective_of, with_rules
from ...formulations.linear.formulation import (
    Formulation,
    budget_name,
    guarantee_name,
    sustain_name,
)
from ...formulations.linear.presolve import Presolved
from ...formulations.linear.program import Program
from ...formulations.models.polylines import SEGMENT_ROW
from ...formulations.objectives import NEGLIGIBLE_TIER, OBJECTIVES, MaxMin, Objective
from ...formulations.problem_link import link_of, rates_alone_mbps
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.proofs import EnumerationProof
from ...network.support.arrays import Bools, Floats, Groups, Ints
from ...network.vectoring.link import Link
from .bounds import Bound, DualSolution

# Guarantees must outweigh the dual function by this share, which rounding cannot fake.
FARKAS_MARGIN = 1e-6


@dataclass(frozen=True, eq=False)
class Instance:
    """The multipliers of an instance are one vector: N weights, then a price for each budget.

    Its values and bounds are in bits per symbol, or for a total power in budgets left unspent.

    Attributes:
        groups: the lines that may fill each slot of a pattern.
        edges: the first tone of each unit of allocation, and then K.
        floors: [N], guaranteed bits.
        mask_share: [K], the mask as a share of a group's budget. Empty if power is fixed.
        kept: the share of the tones that a sample has.
    """

    problem: Problem
    link: Link
    groups: Groups
    edges: Ints
    tiers: Floats
    floors: Floats
    objective: Objective
    mask_share: Floats
    mbps_per_bit: float
    budget_mw: float
    tone_step: int
    kept: float = 1.0

    @classmethod
    def of(cls, problem: Problem) -> Self:
        rules, scenario, priced = problem.rules, problem.scenario, problem.has_budgets
        least_tier = NEGLIGIBLE_TIER * rules.tiers[rules.on].max()
        return cls(
            problem=problem,
            link=link_of(problem),
            groups=problem.groups_on,
            edges=np.ascontiguousarray(rules.band_edges, dtype=np.int64),
            tiers=np.where(rules.tiers > 0, rules.tiers, least_tier),
            floors=rules.guaranteed_mbps / scenario.mbps_per_bit,
            objective=objective_of(problem),
            mask_share=scenario.mask_mw / scenario.budget_mw if priced else np.empty(0),
            mbps_per_bit=scenario.mbps_per_bit,
            budget_mw=scenario.budget_mw,
            tone_step=scenario.tone_step,
        )

    @cached_property
    def program(self) -> Presolved:
        """Its rows, for all tones. It has no row of a user's."""
        name = next(key for key, own in OBJECTIVES.items() if type(own) is type(self.objective))
        guaranteed_mbps = self.floors * self.mbps_per_bit / self.kept
        rules = {"on": self.on, "tiers": self.tiers, "guaranteed_mbps": guaranteed_mbps}
        return StatedProblem(
            with_rules(self.problem, objective=name, **rules), Formulation()
        ).relaxed

    @property
    def unit(self) -> float:
        """What a value of 1 is in the objective's units."""
        scenario = self.problem.scenario
        if self.objective.counts_power:
            return scenario.budget_mw * scenario.tone_step
        return scenario.mbps_per_bit

    def multipliers_for(self, program: Program, y: Floats, objective_weight: float = 1.0) -> Floats:
        """What the multipliers of a program's rows make a bit and a whole budget worth."""
        reduced = objective_weight * program.objective_q - program.on_q.T @ y
        weights = np.bincount(program.line_of_rate + 1, reduced)[1:].clip(0) * self.mbps_per_bit
        is_spent = [quantity[0] == "spent_mw" for quantity in program.quantities]
        prices = -reduced[is_spent][: self.price_count] * self.problem.scenario.budget_mw
        return np.append(weights, prices) / self.unit

    def rows_for(self, multipliers: Floats) -> Floats:
        """The way back, as a start: multipliers for `program` with about these weights."""
        weights, prices = np.split(multipliers, [self.line_count])
        lines, scale = self.problem.scenario.lines, self.unit / self.mbps_per_bit
        if self.objective.has_level:
            names, scale = map(sustain_name, lines), 1 / (weights @ self.tiers)
        elif self.objective.logarithmic:  # there each line's weighted rate is its share
            names = (f"{SEGMENT_ROW}[{n}]" for n in range(len(lines)))
            scale = self.on.sum() / len(self.groups) / (weights @ rates_alone_mbps(self.problem))
        else:
            names = map(guarantee_name, lines)
            weights = (self.rate_coefficients - weights).clip(max=0)
        named = dict(zip(names, weights, strict=True))
        for g, price in enumerate(prices):
            named[budget_name(g)] = price * self.mbps_per_bit / self.budget_mw
        return scale * self.program.multipliers_from(named)

    @property
    def rate_coefficients(self) -> Floats:
        """[N], the objective's own coefficient of each rate."""
        return self.tiers * self.on * self.objective.sums_rates

    @property
    def shares(self) -> Floats:
        """[N], the exponents of the geometric mean."""
        return self.tiers * self.on / self.tiers[self.on].sum()

    @property
    def line_count(self) -> int:
        return len(self.tiers)

    @property
    def unit_count(self) -> int:
        """A unit of allocation is a tone, or a band of tones."""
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
        """The instance of one group, in a problem on direct bits."""
        group = self.groups[slot]
        return replace(self, groups=(group,), floors=self.floors * (self.slot_of_line == slot))

    def without(self, lines: Bools) -> Self:
        groups = tuple(tuple(n for n in group if not lines[n]) for group in self.groups)
        return replace(self, groups=groups, floors=self.floors * ~lines)

    def thinned(self, step: int) -> Self:
        """Every `step`-th tone, each a unit, with budgets and floors scaled to match."""
        link = self.link.with_tones(lambda name: getattr(self.link, name)[step // 2 :: step].copy())
        share, kept = self.mask_share[step // 2 :: step], len(link.scale) / len(self.link.scale)
        return replace(
            self,
            link=link,
            edges=np.arange(len(link.scale) + 1),
            floors=self.floors * kept,
            mask_share=share / kept,
            budget_mw=self.budget_mw * kept,
            kept=self.kept * kept,
        )

    def guarantees_alone(self) -> Self:
        """The instance that maximises the share of every guarantee that is met at once."""
        guaranteed = self.floors > 0
        alone = self.without(~guaranteed)
        tiers = np.where(guaranteed, self.floors / self.floors.max(), 1)
        return replace(alone, tiers=tiers, floors=0 * tiers, objective=MaxMin())

    def aimed_by(self, weights: Floats) -> Self:
        """For a geometric mean, the max-min instance that aims at its rates for these weights."""
        if not self.objective.logarithmic:
            return self
        rates = np.where(self.on, self.shares / np.maximum(weights, 1e-200), 1.0)
        return replace(self, objective=MaxMin(), tiers=rates / rates[self.on].min())

    def per_tone(self, per_unit: Ints) -> Ints:
        return np.repeat(per_unit, np.diff(self.edges), axis=0)

    def allocation(self, active: Ints, power: Floats | None = None) -> Allocation:
        """Takes patterns [units, slots], and unless they send at the mask, powers in masks."""
        active = self.per_tone(active)
        if power is None:
            return Allocation(active)
        mask_mw = self.mask_share[:, None] * self.budget_mw
        return Allocation(active, by_line(active, power * mask_mw, self.line_count))

    def best_lines(self, worth: Floats) -> Floats:
        """[K, N] in masks: each group's line of the highest `worth` sends at the mask."""
        power = np.zeros(worth.shape)
        for group in map(np.array, filter(None, self.groups)):
            power[np.arange(len(power)), group[worth[:, group].argmax(axis=1)]] = 1
        return power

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
        if self.objective.counts_power:
            return self.price_count - spent
        return self.objective.of_rates(bits[self.on], self.tiers[self.on])

    def in_objective_units(self, value: float) -> float:
        """A value in Mbit/s, or for a total power in mW and negated."""
        if self.objective.counts_power:
            return min(value - self.price_count, 0.0) * self.budget_mw * self.tone_step
        return value * self.mbps_per_bit

    def in_mbps(self, value: float | None) -> float | None:
        """A value for the log, as if on all tones. None if it is no rate, or misses a guarantee."""
        if value is None or not 0 <= value < math.inf or self.objective.counts_power:
            return None
        return value * self.mbps_per_bit / self.kept

    def magnitude(self, value: float) -> float:
        """What a gap below this value is a share of."""
        return abs(self.price_count - value) if self.objective.counts_power else value

    def proves_infeasible(self, multipliers: Floats, dual_value: float) -> bool:
        """Whether the guarantees outweigh the dual function, which is a Farkas proof."""
        needed = multipliers[: self.line_count] @ self.floors
        return bool(needed > dual_value + FARKAS_MARGIN * abs(dual_value))

    def bound(self, multipliers: Floats, dual_value: float) -> float:
        """What Σ weights × bits ≤ `dual_value` implies for the objective."""
        weights, on = multipliers[: self.line_count], self.on
        return self.objective.bound(weights[on], self.tiers[on], self.floors[on], dual_value)

    def weights_and_prices(self, multipliers: Floats) -> tuple[Floats, Floats | None]:
        """The multipliers as a proof has them, with any prices per mW."""
        weights, prices = np.split(multipliers[: self.multiplier_count], [self.line_count])
        return weights, prices / self.budget_mw if prices.size else None

    def with_proof(self, dual: DualSolution) -> Bound:
        """The bound of a dual solution for which every pattern was priced."""
        proof = EnumerationProof(*self.weights_and_prices(dual.multipliers))
        return Bound(dual.bound, proof, dual.relaxation_value)

    def converted(self, bound: Bound) -> Bound:
        """A bound of this instance, in the objective's units."""
        value = self.in_objective_units(bound.value)
        return replace(bound, value=value, relaxation_value=self.in_mbps(bound.relaxation_value))
