"""The numbers behind the figures and the claims. The costly ones are cached in the `Bench`."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formulations.problems.catalogue import make_problem
from ...network.groups import serpentine_groups
from ...network.loading import line_order
from ...network.scenario import Scenario
from ...network.scenario_records import record_scenario, restore_scenario
from ...network.support.arrays import Floats, Groups
from ...network.support.errors import ChannelWarning
from ...solvers.grouping.groupings import in_order, line_ranks, regrouped
from ...solvers.plan import refusal
from ...validation.posing import upstream_link
from ...validation.report import Interval, Report
from ..rows import certified
from .bench import Bench, cached, sustained_mbps

DIRECT_PROBLEM = {34: 40, 48: 61}
BAND_COUNTS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
FEW_BANDS = 32
_OTHER_SEEDS = 2


class Groupings(NamedTuple):
    """Algorithm 1's grouping and random ones, with the rates that Algorithm 6 gives them."""

    first: Groups
    first_mbps: float
    drawn: list[Groups]
    drawn_mbps: Floats


def heuristic_mbps(bench: Bench, number: int, groups: Groups) -> float:
    return sustained_mbps(bench.solve(regrouped(bench.problem(number), groups), "heuristic"))


@cached
def random_groupings(bench: Bench, number: int) -> Groupings:
    scenario, random, count = bench.scenario, bench.random(5), bench.effort.groupings
    ranks, first = line_ranks(scenario), serpentine_groups(line_order(scenario), scenario.shape[2])
    cuts = np.cumsum([len(group) for group in first])[:-1]
    drawn, rates = [], []
    for index in range(count):
        bench.progress("random groupings", index / count)
        groups = np.split(random.permutation(len(ranks)), cuts)
        drawn.append(in_order([group.tolist() for group in groups], ranks))
        rates.append(heuristic_mbps(bench, number, drawn[-1]))
    return Groupings(first, heuristic_mbps(bench, number, first), drawn, np.array(rates))


def middle_line(scenario: Scenario) -> int:
    return line_ranks(scenario).index(len(scenario.lines) // 2)


def direct_share(scenario: Scenario) -> float:
    """Returns the least share of any line's power that stays on its pair, on its median tone."""
    shares = []
    for line in range(len(scenario.lines)):
        power = np.abs(scenario.upstream[:, :, line]) ** 2
        if len(heard := power[power.any(axis=1)]):
            shares.append(float(np.median(heard[:, line] / heard.sum(axis=1))))
    return min(shares, default=1.0)


@cached
def sinr_by_group_size_db(bench: Bench) -> dict[int, Floats]:
    """Returns the middle line's SINR for each group size that divides the number of lines."""
    _, lines, groups = bench.scenario.shape
    sizes = sorted({*range(1, 9), max(lines // groups, 1)})
    return {size: _sinr_db(bench.scenario, size) for size in sizes if lines % size == 0}


def _sinr_db(scenario: Scenario, size: int) -> Floats:
    """Returns the middle line's SINR, while each other group's line of middle length is active."""
    order, lines, line = line_order(scenario), len(scenario.lines), middle_line(scenario)
    groups = serpentine_groups(order, lines // size)
    pattern = [line if line in g else sorted(g, key=order.__getitem__)[len(g) // 2] for g in groups]
    power_mw, tones = np.tile(scenario.mask_mw, (lines, 1)), np.arange(scenario.shape[0])
    link = upstream_link(replace(scenario, groups=groups))
    sinr = link.sinr("mmse", np.array(pattern)[:, None, None], tones, power_mw)
    own = sinr[pattern.index(line), 0]
    return 10 * np.log10(np.where(own > 0, own, np.nan))


def shortfall(rate_mbps: float | None, of_mbps: float | None) -> float:
    return 1 - (rate_mbps or 0) / of_mbps if of_mbps else 0.0


def loss_between(lower: Report, higher: Report) -> Interval:
    """Returns how far one problem's optimum is below another's."""
    return Interval(
        max(0.0, shortfall(lower.bound_mbps, higher.sustained_mbps)),
        max(0.0, shortfall(lower.sustained_mbps, higher.bound_mbps)),
    )


@cached
def loss_to_the_best_precoder(bench: Bench) -> Interval | None:
    """That of ZF against the linear precoder of (45). None if that cannot take the scenario."""
    if refusal(bench.problem(48, "mmse"), "fast"):
        return None
    return loss_between(*(bench.report(48, "fast", name) for name in ("zf", "mmse")))


def cost_of_ignoring_crosstalk(bench: Bench, number: int) -> Interval:
    """Returns the direct-bits solution's loss against the optimum, once crosstalk is counted."""
    rate_mbps = bench.report(DIRECT_PROBLEM[number], "fast").vectored_sustained_mbps
    best = bench.report(number, "fast")
    ends = (shortfall(rate_mbps, mbps) for mbps in (best.sustained_mbps, best.bound_mbps))
    return Interval(*(max(end, 0.0) for end in ends))


def band_counts(scenario: Scenario, fewest: int = 0) -> list[int]:
    fewest = max(fewest, *map(len, scenario.groups))
    return [count for count in BAND_COUNTS if fewest <= count <= scenario.shape[0]]


@cached
def banded_mbps(bench: Bench, number: int, rule: str, bands: int) -> float:
    result = bench.solve(bench.problem(number), "heuristic", bands=bands, band_rule=rule)
    return sustained_mbps(result)


def band_losses(bench: Bench, rule: str) -> Floats:
    """Returns Algorithm 6's upstream loss on bands against tones, from `FEW_BANDS` bands on."""
    on_tones_mbps = sustained_mbps(bench.result(34, "heuristic"))
    rates = (banded_mbps(bench, 34, rule, n) for n in band_counts(bench.scenario, FEW_BANDS))
    return np.array([shortfall(rate_mbps, on_tones_mbps) for rate_mbps in rates])


@cached
def on_other_seeds(bench: Bench) -> list[Bench]:
    """Returns the same binder with other draws of its crosstalk. A measured channel has none."""
    binder = bench.scenario.settings.binder
    if binder is None:
        return []
    seeds = [(binder.seed + offset) % 2**32 for offset in range(1, _OTHER_SEEDS + 1)]
    scenarios = [with_binder(bench.scenario, seed=seed) for seed in seeds]
    return [replace(bench, scenario=scenario, cache={}) for scenario in scenarios]


def with_binder(scenario: Scenario, **settings: object) -> Scenario:
    """Returns a modelled scenario in the same groups, with other keys under `[binder]`."""
    record = record_scenario(scenario)
    record["scenario"]["binder"] |= settings
    with warnings.catch_warnings(action="ignore", category=ChannelWarning):
        return restore_scenario(record, Path())


@cached
def duality_gap(bench: Bench, number: int, step: int) -> Interval | None:
    """Returns the duality gap as a share of the bound, on every `step`th tone."""
    problem = make_problem(bench.scenario.thinned(step), number)
    splits = bench.effort.splits
    report = certified(bench.solve(problem, gap=1e-5 if splits else 3e-4, tighten_steps=splits))
    if not (report.duality_gap_mbps and report.bound_mbps):
        return None
    return Interval(*(end / report.bound_mbps for end in report.duality_gap_mbps))
