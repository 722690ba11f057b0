"""The two base classes, which speak of each other: a problem, and a variant of one."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from ..network.display.html import html_table
from ..network.display.text import printable
from ..network.scenario import Direction, Scenario, thinning_note
from ..network.schema import VariantsSpec
from ..network.support.arrays import Bools, Floats, Groups, Ints
from ..network.support.errors import InputError, UnsupportedError, choose
from .objectives import OBJECTIVES, Objective
from .own_vectoring import OwnVectoring
from .rules import Rules

Decoding = Literal["one order", "any order"]


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """An optimisation problem on a scenario. Use one of the subclasses, or `make_problem`.

    Solvers and validation go by the facts that a subclass states here, and not by its number.

    Attributes:
        number, name, label: as in 34, "upstream-fdma" and "34 mmse".
        direction: "upstream" or "downstream".
        real_vectoring: on direct bits, the vectoring under which an allocation is also rated.
        has_budgets: whether powers are chosen within each group's budget.
        shares_tones: whether lines of one group may send on one tone. With neither this nor
            budgets, active lines send at the mask.
    """

    scenario: Scenario
    vectoring: str | None = None
    variants: Sequence["Variant"] = ()

    number: ClassVar[int]
    name: ClassVar[str]
    direction: ClassVar[Direction]
    # The first is the default. A problem on direct bits has none.
    vectorings: ClassVar[tuple[str, ...]] = ()
    # Those that the paper does not solve for. A study has them only if they are asked for.
    further_vectorings: ClassVar[tuple[str, ...]] = ()
    # `Postcoder` or `Precoder`, if the problem takes one of a user's.
    own_vectoring: ClassVar[type[OwnVectoring] | None] = None
    real_vectoring: ClassVar[str | None] = None
    has_budgets: ClassVar[bool] = False
    shares_tones: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not isinstance(self.scenario, Scenario):
            raise InputError("scenario: pass a Scenario, as load_scenario() returns it.")
        object.__setattr__(self, "vectoring", self._checked_vectoring())
        if isinstance(self.vectoring, OwnVectoring) and self.vectoring.fixed_powers:
            object.__setattr__(self, "has_budgets", False)
        object.__setattr__(self, "variants", self._checked_variants())
        # Bad settings fail here. What this problem cannot take is refused when it is solved.
        with suppress(UnsupportedError):
            _check_rules(self.rules, self.scenario)

    def __repr__(self) -> str:
        return f"<Problem {self.label} on {printable(self.scenario.name)}>"

    def _repr_html_(self) -> str:
        tones, lines, groups = self.scenario.shape
        choice = "every line's power" if self.shares_tones else "one line in each group"
        facts = {
            "Size": f"{lines} lines in {groups} groups, on {tones:,} tones",
            "Chooses, on each tone": choice + ", and its power" * self.has_budgets,
            "Vectoring": self.vectoring or "none: its rates ignore crosstalk",
            "Variants": ", ".join(variant.name for variant in self.all_variants) or "none",
        }
        title = f"Problem {self.number}, {self.name}, on {self.scenario.name}"
        return html_table(title, facts.items(), notes=[thinning_note(self.scenario.tone_step)])

    @property
    def label(self) -> str:
        return f"{self.number} {self.vectoring or 'direct'}"

    @cached_property
    def all_variants(self) -> tuple["Variant", ...]:
        """The scenario's variants for this direction and vectoring, and then this problem's own."""
        keys = self.scenario.settings.variants
        stated = [] if keys is None else self._variants_from(keys)
        return (*(v for v in stated if applies(v, self.direction, self.vectoring)), *self.variants)

    @cached_property
    def rule_history(self) -> tuple[Rules, ...]:
        """The paper's rules, and then what each of `all_variants` makes of them in turn."""
        if self.vectoring and not self.scenario.has_channel:
            raise UnsupportedError(
                f"problem {self.number} needs a channel, and the scenario has only direct bits. "
                "Use problem 40 or 61."
            )
        history = [Rules.plain(self.scenario)]
        for variant in self.all_variants:
            history.append(variant.adjust(history[-1], self))
        return tuple(history)

    @property
    def rules(self) -> Rules:
        """The settings that result from all the variants."""
        return self.rule_history[-1]

    @cached_property
    def groups_on(self) -> Groups:
        """The groups, without the lines that are off."""
        return tuple(tuple(n for n in group if self.rules.on[n]) for group in self.scenario.groups)

    def model(self) -> Any:
        """The declarative model, new on every call. Edit it, and pass it to `solve`."""
        raise NotImplementedError

    def _variants_from(self, keys: VariantsSpec) -> list["Variant"]:
        raise NotImplementedError

    def _checked_vectoring(self) -> str | None:
        if isinstance(own := self.vectoring, OwnVectoring):
            if self.own_vectoring is None or not isinstance(own, self.own_vectoring):
                fit = 34 if own.direction == "upstream" else 48
                raise InputError(
                    f"vectoring: problem {self.number} takes no {type(own).__name__}. Use {fit}."
                )
            return own.for_a_problem()
        if callable(own):
            raise InputError("vectoring: pass your function as Postcoder(name, it), or Precoder.")
        if self.vectorings:
            known = (*self.vectorings, *self.further_vectorings)
            return choose(f"vectoring of problem {self.number}", own or known[0], known)
        if self.vectoring is not None:
            raise InputError(
                f"vectoring: problem {self.number} counts direct bits and takes none. Leave it out."
            )
        return None

    def _checked_variants(self) -> tuple["Variant", ...]:
        variants = (self.variants,) if isinstance(self.variants, Variant) else tuple(self.variants)
        for variant in variants:
            if not isinstance(variant, Variant):
                raise InputError(f"variants: {variant!r} is none. Pass objects such as BitCap(12).")
            if variant.direction not in (None, self.direction):
                raise InputError(
                    f"variants: {variant.name} is for {variant.direction} problems. Leave it out."
                )
            if not applies(variant, self.direction, self.vectoring):
                raise InputError(
                    f"variants: {variant.name} is for the vectoring {variant.for_vectoring}, and "
                    f"this is problem {self.label}. Change the vectoring, or leave it out."
                )
        return variants


def _check_rules(rules: Rules, scenario: Scenario) -> None:
    tones, lines, _ = scenario.shape
    edges, amounts = np.asarray(rules.band_edges), np.array([rules.tiers, rules.guaranteed_mbps])
    rises = edges.dtype.kind == "i" and edges.ndim == 1 and (np.diff(edges) > 0).all()
    if not (rises and edges[:1].tolist() == [0] and edges[-1] == tones):
        raise InputError(f"rules: band_edges must be integers that rise from 0 to {tones}.")
    fits = np.shape(rules.on) == amounts.shape[1:] == (lines,) and rules.on.dtype == bool
    if not (fits and ((amounts >= 0) & (amounts < np.inf)).all() and rules.bit_cap > 0):
        raise InputError(
            f"rules: give on, tiers and guaranteed_mbps for each of {lines} lines, with no "
            "negative or infinite number, and a bit_cap above 0."
        )
    if (order := rules.decoding_order) is not None:
        is_array = isinstance(order, np.ndarray) and order.dtype.kind == "i"
        if not (is_array and order.shape == (lines,) and (np.sort(order) == range(lines)).all()):
            raise InputError(
                f"rules: decoding_order must be an array of 0 to {lines - 1}, each once."
            )
    if not rules.on.any():
        raise InputError("off: every line is off. Leave at least one on.")
    if (clash := (rules.guaranteed_mbps > 0) & ~rules.on).any():
        line = scenario.lines[clash.argmax()]
        raise InputError(
            f"off: line '{line}' is off but has a guaranteed rate. Drop one of the two."
        )
    if not rules.tiers[rules.on].any():
        raise InputError("weights: every line that is on weighs zero. Give one a weight.")
    if rules.objective not in OBJECTIVES:
        raise InputError(f"objective: {rules.objective!r} is unknown. Use one of {[*OBJECTIVES]}.")
    if OBJECTIVES[rules.objective].counts_power and not rules.guaranteed_mbps.any():
        raise InputError("objective: least-power needs rates to deliver. Set guaranteed_mbps.")


@dataclass(frozen=True, eq=False)
class Usage:
    """What an allocation does, for a variant to check.

    Attributes:
        holds: [K, N], whether a line has the tone. In 18, whether it has any power there.
        power_mw: [K, N], symbol power.
        rates_mbps: [N]. Under `Robust`, the least on any channel.
        wire_power_mw: [K, G], the power on each of a group's wires. Only in 48.
        bits: [K, N], on the problem's own channel, as the power on the wires is.
        channel_rates_mbps: [C, N], the rates on each channel, its own first. Only under `Robust`.
    """

    holds: Bools
    power_mw: Floats
    rates_mbps: Floats
    wire_power_mw: Floats | None = None
    bits: Floats | None = None
    channel_rates_mbps: Floats | None = None


class Variant:
    """A change to a problem. Override `adjust` or `constrain`. Nonlinear rows need `check`."""

    # If set, a problem of the other direction refuses the variant.
    direction: ClassVar[Direction | None] = None
    # If set, so does a problem with another vectoring.
    for_vectoring: ClassVar[str | None] = None

    @property
    def name(self) -> str:
        return type(self).__name__

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        """Returns changed rules. Models, certificates and validation all follow those."""
        return rules

    def constrain(self, model: Any, problem: Problem) -> Any:
        """Adds constraints to a Pyomo model, or returns a list of them for a cvxpy problem.

        Linear ones become data, which validation checks and the certificate prices. The
        methods `fast` and `model` can honour them.
        """

    def check(self, usage: Usage, problem: Problem) -> str | None:
        """Says what breaks the constraints, or returns None if they hold."""


def applies(variant: Variant, direction: Direction, vectoring: str | None) -> bool:
    return variant.direction in (None, direction) and variant.for_vectoring in (None, vectoring)


def adds_rows(variant: Variant) -> bool:
    return type(variant).constrain is not Variant.constrain


def has_check(variant: Variant) -> bool:
    return type(variant).check is not Variant.check


def objective_of(problem: Problem) -> Objective:
    return OBJECTIVES[problem.rules.objective]


def usual_order(problem: Problem) -> Ints:
    """[N], the decoding order of the rules, or else the paper's: the first line first."""
    order = problem.rules.decoding_order
    return np.arange(len(problem.scenario.lines)) if order is None else order


def fixed_order(problem: Problem) -> Ints | None:
    """[N], the lines from first decoded to last, if the problem has the GDFE in one order.

    34 always has one. In 18 any orders may share the time, unless the rules fix one.
    """
    if problem.vectoring != "gdfe":
        return None
    return problem.rules.decoding_order if problem.shares_tones else usual_order(problem)


def decoding_of(problem: Problem) -> Decoding | None:
    """The orders that the problem allows. None without the GDFE, or if it refuses a variant."""
    if problem.vectoring != "gdfe":
        return None
    try:
        return "any order" if fixed_order(problem) is None else "one order"
    except UnsupportedError:  # a study still lists such a problem, as skipped
        return None


def bound_decoding_of(problem: Problem, has_ceilings: bool = False) -> Decoding | None:
    """The orders that a bound holds for. In 18, only one with ceilings uses the postcoder."""
    if problem.shares_tones and problem.vectoring != "none" and not has_ceilings:
        return "any order"
    return decoding_of(problem)


def chooses_precoders(problem: Problem) -> bool:
    """Whether it is 48 under a precoder of (45), whose matrices are a part of the allocation."""
    return problem.has_budgets and problem.vectoring in ("mmse", "dpc")


def counts_wire_power(problem: Problem) -> bool:
    """(48e) counts symbol power under THP, and (58) wire power under any other precoder."""
    return problem.has_budgets and (problem.vectoring != "thp" or problem.rules.wire_budgets)


def spent_mw(problem: Problem, usage: Usage) -> Floats:
    """[G], the power that each group's budget counts in 48."""
    if counts_wire_power(problem):
        return np.asarray(usage.wire_power_mw).sum(axis=0)
    return np.bincount(problem.scenario.group_of_line, usage.power_mw.sum(axis=0))


@dataclass(frozen=True, eq=False)
class ChangedRules(Variant):
    """The solvers' own, in `with_rules`."""

    changes: Mapping[str, Any]

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        return replace(rules, **self.changes)


def with_rules(problem: Problem, **changes: Any) -> Problem:
    """The problem with these fields of its rules changed, for a part of a solve."""
    return replace(problem, variants=(*problem.variants, ChangedRules(changes)))
