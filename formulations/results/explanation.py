"""Shadow prices: what holds the objective back, and by how much, from a proof's multipliers."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...network.display.html import html_table
from ...network.display.text import printable, some_of
from ...network.support.arrays import Floats
from ..base import Problem, objective_of
from ..linear.formulation import (
    BINARY_KINDS,
    Row,
    budget_name,
    guarantee_name,
    least_rate_name,
    sustain_name,
)
from ..linear.program import Program
from ..problems.stated import StatedProblem
from ..robust import channel_names, is_robust
from .proofs import Certificate

if TYPE_CHECKING:
    import pandas as pd

_MOST_OF_A_KIND = 16
# A multiplier is noise if doubling its limit would move the objective by less than this share.
_NOISE = 1e-5
# Smoothing leaves every channel a trace of a line's price. Below this share it does not bind.
_LEAST_SHARE = 1e-3
_KINDS = ("row", "variable", "guarantee", "budget", "line", "channel")
_MARGINAL = (
    "These are slopes of the certificate's bound. A small easing gains about this much for each "
    "unit, and a large one less."
)
_ROUGH = "That bound is far from the result, so take them as rough."


class Limit(NamedTuple):
    """One row of the model, or the range of a variable of the user's own.

    Attributes:
        kind: "line", "guarantee", "budget", "row", "variable" or "channel".
        worth: the shadow price, by which `easing` improves the objective. NaN if it is not known.
    """

    name: str
    kind: str
    worth: float
    easing: str


@dataclass(frozen=True, repr=False)
class Explanation:
    """The shadow price of each limit. Print it, or take its `to_frame()`.

    Attributes:
        unit: the objective's, or empty if that is not known.
        notes: how far the figures can be trusted.
    """

    limits: tuple[Limit, ...]
    unit: str
    notes: tuple[str, ...]

    def to_frame(self) -> "pd.DataFrame":
        """Every limit by its name in the model, with `kind`, `worth` and `easing`."""
        import pandas as pd

        return pd.DataFrame(self.limits, columns=pd.Index(Limit._fields)).set_index("name")

    def __repr__(self) -> str:
        rows = [f"{worth:>10}  {printable(easing)}" for worth, easing in self._rows()]
        notes = [textwrap.fill(printable(note), 80) for note in self._notes()]
        return "\n".join([f"{self._title}:", *rows, *notes])

    def _repr_html_(self) -> str:
        return html_table(self._title, self._rows(), ("By", "For this easing"), self._notes())

    @property
    def _title(self) -> str:
        return "The objective improves" + f", in {self.unit}" * bool(self.unit)

    def _rows(self) -> Iterator[tuple[str, str]]:
        holding = [limit for limit in self.limits if limit.worth > 0]
        for kind in dict.fromkeys(limit.kind for limit in holding):
            own = [limit for limit in holding if limit.kind == kind]
            for limit in own[:_MOST_OF_A_KIND]:
                yield f"{limit.worth:.3g}", f"if {limit.easing}"
            if rest := own[_MOST_OF_A_KIND:]:
                yield f"≤ {rest[0].worth:.3g}", f"for each of {len(rest):,} more such limits"

    def _notes(self) -> list[str]:
        idle = [_label(limit) for limit in self.limits if limit.worth == 0]
        unknown = [limit.name for limit in self.limits if math.isnan(limit.worth)]
        notes = [f"These hold nothing back, to within the gap: {some_of(idle, 3)}."] if idle else []
        if unknown:
            notes.append(
                "These take choices away from single tones or variables, so they have no shadow "
                f"price: {some_of(unknown, 3)}. Solve without them to see it."
            )
        return [*notes, *self.notes]


def _label(limit: Limit) -> str:
    index = limit.name.partition("[")[2].removesuffix("]")
    labels = {
        "line": f"line '{index}'",
        "guarantee": f"the guarantee of line '{index}'",
        "budget": f"the budget of group {index}",
    }
    return labels.get(limit.kind, limit.name)


def explained(stated: StatedProblem, proof: Certificate, bound: float, rough: bool) -> Explanation:
    """`bound` is on the objective, and `rough` says that the certificate leaves a wide gap."""
    problem, formulation, program = stated.problem, stated.formulation, stated.program
    rows = proof.row_multipliers
    slopes = _slopes(stated, proof, bound)
    y = program.signed(program.multipliers_from(slopes))
    own = _own_limits(problem)
    limits = list(_variable_limits(program, y, bound)) if rows else []
    for index, (row, slope) in enumerate(zip(program.rows, y.tolist(), strict=True)):
        side = float(row.upper if slope > 0 or row.lower == -math.inf else row.lower)
        if index >= len(formulation.rows):
            kind, easing = own[row.name]
            price = _above_noise(slope, side or bound, bound)
            # The budget of the model is for the tones in use, and the user's for all.
            price /= problem.scenario.tone_step if kind == "budget" else 1
        else:
            kind, price = "row", _above_noise(slope, side, bound)
            easing = _eased(row.name, side, upper=slope > 0 or row.lower == -math.inf)
            is_absorbed = not price and row.name in stated.presolved.absorbed
            if rows is not None and (is_absorbed or _takes_choices_away(problem, row)):
                price = math.nan
        limits.append(Limit(row.name, kind, price, easing))
    notes = [f"{_MARGINAL} {_ROUGH}" if rough else _MARGINAL]
    if is_robust(problem):
        on_channels, note = _channel_limits(problem, slopes, proof.weights)
        limits, notes = limits + on_channels, [note, *notes]
    limits.sort(key=lambda limit: (_KINDS.index(limit.kind), -np.nan_to_num(limit.worth)))
    return Explanation(tuple(limits), stated.objective.unit, tuple(notes))


def _channel_limits(
    problem: Problem, slopes: Mapping[str, float], weights: Floats
) -> tuple[list[Limit], str]:
    """Under `Robust`: what each line's rate on each channel is worth, and which channels bind."""
    lines, names = problem.scenario.lines, channel_names(problem)
    rows = [[least_rate_name(c, line) for line in lines] for c in range(len(names))]
    worth = np.array([[slopes.get(name, 0.0) for name in own] for own in rows]).clip(0)
    if not worth.any():
        only_own = "The certificate prices channel 0 alone, so it does not tell which binds."
        return [], only_own if weights.any() else "No channel holds the objective back."
    worth[worth < np.maximum(_NOISE * worth.sum(), _LEAST_SHARE * worth.sum(axis=0))] = 0
    limits = []
    for c, n in np.argwhere(np.broadcast_to(problem.rules.on, worth.shape)):
        easing = f"line '{lines[n]}' gains 1 Mbit/s on channel {c}"
        limits.append(Limit(rows[c][n], "channel", float(worth[c, n]), easing))
    shares = worth.sum(axis=1) / worth.sum()
    listed = "; ".join(f"{shares[c]:.0%} on channel {c} ({name})" for c, name in enumerate(names))
    return limits, f"The prices of the rates lie {listed}."


def _slopes(stated: StatedProblem, proof: Certificate, bound: float) -> dict[str, float]:
    """A multiplier for each row by its name: positive for an upper limit, negative for a lower."""
    problem, objective, rows = stated.problem, stated.objective, proof.row_multipliers
    if rows is not None and not objective.logarithmic:
        return dict(rows)
    scenario, rules = problem.scenario, problem.rules
    scale, own = _units(problem, proof, bound)
    slopes = {name: scale * y for name, y in (rows or {}).items()}
    beyond_own = np.maximum(scale * proof.weights - own, 0)
    for n, line in enumerate(scenario.lines):
        if objective.has_level and bound * rules.tiers[n] >= rules.guaranteed_mbps[n]:
            slopes[sustain_name(line)] = beyond_own[n]
        else:
            slopes[guarantee_name(line)] = slopes.get(guarantee_name(line), 0.0) - beyond_own[n]
    if rows is None and proof.prices_bits_per_mw is not None:
        own_cost = scenario.tone_step * objective.counts_power
        prices = scale * proof.prices_bits_per_mw * scenario.mbps_per_bit - own_cost
        slopes |= {budget_name(g): price for g, price in enumerate(prices.tolist())}
    return slopes


def _units(problem: Problem, proof: Certificate, bound: float) -> tuple[float, Floats]:
    """What the objective gains from 1 Mbit/s of weighted rate, and directly from each line's."""
    rules, scenario, weights = problem.rules, problem.scenario, proof.weights
    on, nothing = rules.on & (weights > 0), np.zeros(len(weights))
    objective = objective_of(problem)
    if objective.counts_power:
        assert proof.prices_bits_per_mw is not None
        cheapest = proof.prices_bits_per_mw.min() * scenario.mbps_per_bit
        return scenario.tone_step / cheapest, nothing
    if objective.has_level:
        at_the_level = on & (bound * rules.tiers >= rules.guaranteed_mbps)
        total = (weights * rules.tiers)[at_the_level].sum()
        return 1 / total if total else 0.0, nothing
    own = rules.tiers * rules.on
    if objective.logarithmic and bound > 0:
        own = bound * rules.shares / _fair_rates_mbps(problem, weights, bound)
    return float((own[on] / weights[on]).max()), own


def _fair_rates_mbps(problem: Problem, weights: Floats, mean_mbps: float) -> Floats:
    """The rates with this geometric mean that weigh least. A line that is off gets 1."""
    rules = problem.rules
    aims = np.where(rules.on, rules.shares / np.maximum(weights, 1e-200), 1.0)
    low, high, rates_mbps = 0.0, mean_mbps / aims[rules.on].min(), aims
    for _ in range(100):
        level = (low + high) / 2
        rates_mbps = np.where(rules.on, np.maximum(level * aims, rules.guaranteed_mbps), 1.0)
        low, high = (level, high) if rules.value_mbps(rates_mbps) < mean_mbps else (low, level)
    return rates_mbps


def _own_limits(problem: Problem) -> dict[str, tuple[str, str]]:
    """The kind and the easing of each row that the problem itself may have."""
    limits = {}
    for line in problem.scenario.lines:
        limits[sustain_name(line)] = "line", f"line '{line}' may get 1 Mbit/s less than the rest"
        limits[guarantee_name(line)] = "guarantee", f"line '{line}' is guaranteed 1 Mbit/s less"
    for group in range(len(problem.scenario.groups)):
        limits[budget_name(group)] = "budget", f"group {group} may spend 1 mW more"
    return limits


def _variable_limits(program: Program, y: Floats, bound: float) -> list[Limit]:
    """A variable's reduced cost is the shadow price of the bound at which it sits."""
    left, limits = program.objective_z - program.on_z.T @ y, []
    for variable, slope in list(zip(program.variables, left.tolist(), strict=True))[1:]:
        side = variable.upper if slope > 0 else variable.lower
        if math.isfinite(side) and (price := _above_noise(slope, side, bound)):
            easing = _eased(variable.name, side, upper=slope > 0)
            limits.append(Limit(variable.name, "variable", price, easing))
    return limits


def _eased(name: str, side: float, upper: bool) -> str:
    return f"{name} may be 1 {'above' if upper else 'below'} its limit of {side + 0.0:g}"


def _above_noise(slope: float, side: float, bound: float) -> float:
    return abs(slope) if abs(slope) * (abs(side) or 1.0) > _NOISE * abs(bound) else 0.0


def _takes_choices_away(problem: Problem, row: Row) -> bool:
    """A row on the holders of one tone or band is met by each choice, and needs no price."""
    if any(quantity[0] not in BINARY_KINDS for quantity in row.terms):
        return False
    tones = [quantity[1] for quantity in row.terms]
    if len(set(problem.rules.band_edges.searchsorted(tones, side="right").tolist())) > 1:
        return False
    # On direct bits each group chooses alone, so a row across groups is priced.
    group_of = problem.scenario.group_of_line.tolist()
    return bool(problem.vectoring) or len({group_of[quantity[2]] for quantity in row.terms}) < 2
