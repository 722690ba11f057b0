"""Evaluates the claims on a grid of binders: strength of crosstalk, spread of lengths, seeds."""

import decimal
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...formulations.results.documents import plain
from ...network.loading import overridden
from ...network.scenario import Scenario
from ...network.scenario_records import record_scenario
from ...network.support.arrays import Floats
from ...network.support.errors import UnsupportedError
from ..sweeps.cases import Bundle
from ..sweeps.tasks import key_of
from .bench import Bench, Effort, thinned_to_about
from .measurements import cost_of_ignoring_crosstalk
from .paper_claims import evaluate_claims
from .same_spectrum import loss_at_mask
from .verdicts import APART, FAILS, HOLDS, UNDECIDED, Finding

SAME_SPECTRUM = "downstream, same spectrum"
# No real binder has exact ties, so lengths that would be equal are spread this far to each side.
_VARIATION_M = 0.1
LABELS = ("crosstalk_mean_db", "lengths", "binder_seed", "tone_step")
# Each binder's labels, with the answer of its `run`.
Results = Sequence[Mapping[str, Any]]


class Grid(NamedTuple):
    """The axes of the grid. A spread scales each length's distance from the mean: 1 keeps it."""

    crosstalks_db: Sequence[float]
    spreads: Sequence[float]
    seed_count: int
    effort: Effort


@dataclass(frozen=True, eq=False)
class Binder:
    """A task that evaluates every claim on one point of the grid."""

    bundle: Bundle
    labels: Mapping[str, Any]
    seed: int
    effort: Effort
    runs_users_code = False

    @property
    def key(self) -> str:
        return key_of(self.bundle.digest, self.seed, self.effort)

    def run(self) -> dict[str, Any]:
        scenario, _ = self.bundle.opened()
        bench = Bench(scenario, self.seed, self.effort)
        claims = {
            found.claim.claim: {
                "verdict": found.claim.verdict if found.applies else APART,
                "ours": found.claim.ours,
                "figures": list(found.figures),
            }
            for found in evaluate_claims(bench)
        }
        losses = {
            bench.problem(number).direction: {
                "heuristic": bench.report(number, "heuristic").loss,
                "ignoring_crosstalk": cost_of_ignoring_crosstalk(bench, number),
            }
            for number in (34, 48)
        }
        losses[SAME_SPECTRUM] = {
            "heuristic": loss_at_mask(bench, 48, "heuristic"),
            "ignoring_crosstalk": loss_at_mask(bench, 61, "fast"),
        }
        return plain({"status": "judged", "claims": claims, "losses": losses})


def binders_around(scenario: Scenario, grid: Grid, seed: int) -> list[Binder]:
    """Returns lossless binders with the scenario's cable, profile and noise, grouped anew."""
    binder = scenario.settings.binder
    if binder is None or binder.lengths_m is None or not binder.crosstalk:
        raise UnsupportedError(
            "grid: it varies a modelled binder with crosstalk, whose lines are plain lengths. "
            "Leave the grid out, and this channel alone is judged."
        )
    document = record_scenario(thinned_to_about(scenario, grid.effort.tones))["scenario"]
    document["groups"] = len(scenario.groups)
    own_m, binders = np.array(binder.lengths_m), []
    spreads = grid.spreads if np.ptp(own_m) else [1]
    seeds = [(binder.seed + offset) % 2**32 for offset in range(grid.seed_count)]
    for spread, crosstalk_db, binder_seed in product(spreads, grid.crosstalks_db, seeds):
        lengths_m = without_ties(own_m.mean() + spread * (own_m - own_m.mean()))
        changes = {
            "binder.lengths_m": lengths_m.tolist(),
            "binder.crosstalk_mean_db": crosstalk_db,
            "binder.crosstalk_model": "lossless",
            "binder.seed": binder_seed,
        }
        bundle = Bundle(overridden(document, changes), {})
        least_m, most_m = lengths_m.min(), lengths_m.max()
        name = f"{least_m:g} to {most_m:g} m" if most_m > least_m else f"{most_m:g} m each"
        labels = (crosstalk_db, name, binder_seed, document["profile"]["tone_step"])
        binders.append(Binder(bundle, dict(zip(LABELS, labels, strict=True)), seed, grid.effort))
    return binders


def without_ties(lengths_m: Floats) -> Floats:
    """Varies each set of equal lengths by 10 cm."""
    varied_m = lengths_m.round(6)
    for length_m in np.unique(varied_m):
        tied = np.flatnonzero(lengths_m.round(6) == length_m)
        if len(tied) > 1:
            varied_m[tied] += np.linspace(-1, 1, len(tied)) * min(_VARIATION_M, length_m / 10)
    return varied_m.round(6)


@dataclass(frozen=True)
class _End:
    """An end of a range. It prints rounded outwards, so that certified losses still hold."""

    value: float
    rounding: str

    def __format__(self, spec: str) -> str:
        with decimal.localcontext(rounding=self.rounding):
            return format(decimal.Decimal(f"{self.value:z.9f}"), spec)


def verdict_across(finding: Finding, results: Results) -> str:
    """Says on how many binders a claim holds, the range of its figure, and where it does not."""
    every = [{**binder, **binder["claims"][finding.claim.claim]} for binder in results]
    answers = [own for own in every if own["verdict"] != APART]
    apart = [own for own in every if own["verdict"] == APART]
    counts = Counter(own["verdict"] for own in answers)
    text = f"holds on {counts[HOLDS]} of {len(answers)} {finding.premise if apart else 'binders'}"
    if counts[UNDECIDED]:
        text += f", and cannot be judged on {counts[UNDECIDED]}"
    text += _range_text(finding, answers)
    if 0 < counts[FAILS] < len(answers):
        text += f". It does not carry over to {counts[FAILS]}: {_places_text(answers)}"
    if apart:
        text += f". It is not about the other {len(apart)}{_range_text(finding, apart)}"
    return text


def _range_text(finding: Finding, answers: Results) -> str:
    figures = [figure for own in answers for figure in own["figures"] if figure is not None]
    if not figures:
        return ""
    ends = _End(min(figures), decimal.ROUND_FLOOR), _End(max(figures), decimal.ROUND_CEILING)
    return f" ({finding.range_text.format(*ends)})"


def _places_text(answers: Results) -> str:
    """Names the crosstalk and the lengths at which some seed fails."""
    levels_db = sorted({own["crosstalk_mean_db"] for own in answers})
    lengths = list(dict.fromkeys(own["lengths"] for own in answers))
    failed = {(a["lengths"], a["crosstalk_mean_db"]) for a in answers if a["verdict"] == FAILS}
    places: dict[str, list[str]] = {}
    for name in lengths:
        if own_db := [level for level in levels_db if (name, level) in failed]:
            places.setdefault(_levels_text(own_db, levels_db), []).append(name)
    return "; ".join(
        levels + f" with lines of {' or '.join(names)}" * (names != lengths)
        for levels, names in places.items()
    )


def decibels(level_db: float) -> str:
    return f"{level_db:+g} dB" if level_db else "0 dB"


def _levels_text(own_db: list[float], levels_db: list[float]) -> str:
    if own_db == levels_db:
        return "at any crosstalk"
    if len(own_db) > 1 and own_db == levels_db[-len(own_db) :]:
        return f"from {decibels(own_db[0])}"
    return f"at {', '.join(map(decibels, own_db))}"
