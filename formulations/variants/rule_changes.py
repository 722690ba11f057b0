"""The built-in variants that change a problem's rules, and so keep it decomposable by tone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np

from ...network.bands import band_edges
from ...network.groups import line_index
from ...network.support.arrays import Floats
from ...network.support.errors import InputError, UnsupportedError
from ..base import Problem, Variant
from ..objectives import ObjectiveName
from ..rules import Rules
from .settings import PerLine, per_line, refuse_without_tones


def _weights(field: str, values: PerLine, problem: Problem, or_zero: bool = False) -> Floats:
    weights = per_line(field, values, problem, 1.0)
    if not ((weights >= 1e-6) & (weights <= 1e6) | (weights == 0) & or_zero).all():
        cure = "Zero is allowed too." if or_zero else "To drop a line, switch it off."
        raise InputError(f"{field}: keep each between 1e-6 and 1e6. {cure}")
    return weights


def _set_twice(variant: Variant, what: str) -> InputError:
    return InputError(
        f"variants: two of them set the {what}: {variant.name}, and one before it or in the "
        "scenario. Keep one."
    )


def _with_objective(variant: Variant, rules: Rules, objective: ObjectiveName) -> Rules:
    if rules.objective != "max-min":
        raise _set_twice(variant, "objective")
    return replace(rules, objective=objective)


@dataclass(frozen=True)
class Tiers(Variant):
    """Maximise the least rate divided by each line's weight. Lines not named weigh 1."""

    weights: PerLine

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        return replace(rules, tiers=rules.tiers * _weights("tiers", self.weights, problem))


@dataclass(frozen=True)
class Guarantees(Variant):
    """Some lines must get at least these rates."""

    rates_mbps: PerLine

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        rates_mbps = per_line("guaranteed_mbps", self.rates_mbps, problem, 0.0)
        if not ((rates_mbps >= 0) & np.isfinite(rates_mbps)).all():
            raise InputError("guaranteed_mbps: give finite rates of 0 or more.")
        return replace(rules, guaranteed_mbps=np.maximum(rules.guaranteed_mbps, rates_mbps))


@dataclass(frozen=True)
class WeightedSum(Variant):
    """Maximise the sum of the rates, each times its weight and tier. Lines not named weigh 1."""

    weights: PerLine = 1.0

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        tiers = rules.tiers * _weights("weights", self.weights, problem, or_zero=True)
        return replace(_with_objective(self, rules, "sum"), tiers=tiers)


@dataclass(frozen=True)
class Lexicographic(Variant):
    """Maximise the least rate, then the next, and so on, so that no line's slack is wasted."""

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        return _with_objective(self, rules, "lexicographic")


@dataclass(frozen=True)
class ProportionalFair(Variant):
    """Maximise the geometric mean of the rates. Tiers weigh the lines in it."""

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        return _with_objective(self, rules, "proportional")


@dataclass(frozen=True)
class LeastPower(Variant):
    """In 48, minimise the total power in mW that delivers the guaranteed rates."""

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        if not problem.has_budgets:
            raise UnsupportedError(
                f"the objective least-power is for problem 48, with powers to choose. Problem "
                f"{problem.label} has none."
            )
        return _with_objective(self, rules, "least-power")


@dataclass(frozen=True)
class LinesOff(Variant):
    """These lines send nothing and ask for nothing. They stay wired, so their noise stays too."""

    lines: Sequence[str]

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        names = [self.lines] if isinstance(self.lines, str | int) else self.lines
        on = rules.on.copy()
        on[[line_index("off", str(name), problem.scenario.lines) for name in names]] = False
        return replace(rules, on=on)


@dataclass(frozen=True)
class DecodingOrder(Variant):
    """The GDFE decodes the lines in this one order, from first to last, on every tone.

    Name each line once. A line that is off keeps its place, and disturbs no one.
    """

    lines: Sequence[str]

    direction = "upstream"
    for_vectoring = "gdfe"

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        if rules.decoding_order is not None:
            raise _set_twice(self, "decoding order")
        if isinstance(self.lines, str) or not isinstance(self.lines, Sequence | np.ndarray):
            raise InputError("decoding_order: give a list of the lines' names, first to last.")
        names = problem.scenario.lines
        order = [line_index("decoding_order", str(name), names) for name in self.lines]
        for line, name in enumerate(names):
            if (count := order.count(line)) != 1:
                fault = f"is listed {count} times" if count else "is missing"
                raise InputError(
                    f"decoding_order: line '{name}' {fault}. List each line once, on or off."
                )
        return replace(rules, decoding_order=np.array(order))


@dataclass(frozen=True)
class BitCap(Variant):
    """No tone carries more than this many bits."""

    bits: float

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        if not isinstance(self.bits, Real) or not 0 < float(self.bits) <= 64:
            raise InputError("bit_cap: give a number of bits above 0 and up to 64.")
        return replace(rules, bit_cap=min(rules.bit_cap, float(self.bits)))


@dataclass(frozen=True)
class WholeBits(Variant):
    """Each tone's bits are rounded down."""

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        return replace(rules, whole_bits=True)


@dataclass(frozen=True)
class Bands(Variant):
    """All tones of a band take one pattern. Give a `count` and a `rule`, or the dividing edges."""

    count: int | None = None
    rule: str = "uniform"
    edges_hz: Sequence[float] | None = None

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        refuse_without_tones(self, problem)
        scenario, tones_hz = problem.scenario, problem.scenario.frequencies_hz
        if rules.has_bands:
            raise _set_twice(self, "bands")
        if isinstance(self.count, Integral) and self.edges_hz is None:
            edges = band_edges(scenario, problem.direction, int(self.count), self.rule)
        elif self.count is None and self.edges_hz is not None:
            inner = np.searchsorted(tones_hz, self.edges_hz)
            divides_tones = ((inner > 0) & (inner < len(tones_hz))).any()
            if not divides_tones and max(self.edges_hz, default=0) < 1e6:
                raise InputError("band_edges_hz: no edge is among the tones. Give them in Hz.")
            edges = np.unique([0, *inner, len(tones_hz)])
        else:
            raise InputError("bands: give either a whole number of bands, or their edges in Hz.")
        return replace(rules, band_edges=edges)


@dataclass(frozen=True)
class WireBudgets(Variant):
    """In 48, budgets count the true power on the wire. Under the ZF precoder they always do."""

    direction = "downstream"

    def adjust(self, rules: Rules, problem: Problem) -> Rules:
        return replace(rules, wire_budgets=problem.vectoring == "thp")
