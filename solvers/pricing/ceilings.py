"""Where patterns are too many to list, branch and bound gives each tone's value a ceiling."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...formulations.base import counts_wire_power
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.proofs import RowProof
from ...network.support.arrays import Floats, Groups, Ints
from ...network.support.threads import over_chunks
from ...network.vectoring.link import SUCCESSIVE, ZF_PRECODER
from ..core.bounds import Bound
from ..core.run import Run
from ..core.water_filling import ANY_POWER
from ..engine.job import Job
from .ceiling_kernel import Ceilings, SearchPlan, find_ceilings
from .lagrangian import Lagrangian
from .proofs import node_bound, with_ceilings
from .relaxation import LpRelaxation

# Bounds evaluated in one pass over a tone. Validation must repeat them, in NumPy.
NODES_PER_TONE = 1500
# Nodes times lines times groups, between two looks at the clock.
_BATCH_WORK = 2**27
_SAMPLE_STEP = 64
# At zero, rounding could keep a ceiling above its best pattern for ever.
_LEAST_SLACK = 1e-8
# The share of the bound that each budget's price comes to at least.
_LEAST_PRICE = 1e-10
# The checker raises each ceiling by this share, and takes no power to be higher than that.
_ROUNDING, _MOST_MW = 1e-9, 1e100
# Far from the dual's minimum fewer patterns tie, and the search ends much sooner. These are the
# steps tried from there towards the multipliers without crosstalk.
_BLENDS = (0.0, 0.03, 0.1, 0.2, 0.4, 0.7, 1.0)


class Effort(NamedTuple):
    """The most nodes of a pass, and the share of the bound that the ceilings may give away.

    That share is the mean over the tones. Where a pass runs out of nodes, more passes lower the
    ceiling `by_degrees`.
    """

    nodes: int
    slack: float | Floats
    by_degrees: bool = True


def easiest(pool: LpRelaxation, plain_y: Floats, effort: Effort, run: Run) -> Floats:
    """The multipliers with the lowest bound for this effort on a sample of the tones.

    They lie between the pool's best, and `plain_y`, which are the best without crosstalk.
    """
    lowest, chosen, sample = math.inf, np.asarray(pool.y), _sample_of(pool)
    for blend in _BLENDS if len(sample) >= 4 and not (run.stopped or pool.infeasible) else ():
        y = (1 - blend) * np.asarray(pool.y) + blend * plain_y
        search = ToneSearch(pool, pool.pricer.reduced(y, 1.0), effort)
        search.lower(sample, run, "choosing the multipliers")
        # The known patterns count on all tones, so only what lies above them is an estimate.
        excess = (search.found.levels - search.known)[sample].mean()
        bound = (search.known + excess).sum() + pool.pricer.program.lagrangian_without_tones(y, 1.0)
        if not bound < lowest or run.stopped:
            break
        lowest, chosen = bound, y
    return chosen


def closing_effort(pool: LpRelaxation, effort: Effort, seconds: float, run: Run) -> Effort | None:
    """The effort, with more of its slack on the hard tones, where that saves the most nodes.

    None unless, by a sample of the tones, one pass on each reaches the slack in so many seconds.
    """
    sample = _sample_of(pool)
    reduced = pool.pricer.reduced(np.asarray(pool.y), 1.0)
    search = ToneSearch(pool, reduced, effort._replace(by_degrees=False))
    with run.for_at_most(seconds / _SAMPLE_STEP):
        search.lower(sample, run, "searching a sample of the tones")
        if run.stopped or not len(sample):
            return None
    nodes = search.found.nodes[sample]
    is_close = search.found.levels <= search.known + search.plan.slack
    if not (is_close[sample] | (nodes > 0)).all():
        return None
    hardness = np.sqrt(np.interp(np.arange(len(is_close)), sample, nodes + NODES_PER_TONE))
    return effort._replace(slack=effort.slack * hardness / hardness.mean())


def _sample_of(pool: LpRelaxation) -> Ints:
    return np.arange(_SAMPLE_STEP // 2, len(pool.pricer.choices.unit_of_tone), _SAMPLE_STEP)


def search_every_tone(
    job: Job, stated: StatedProblem, pool: LpRelaxation, y: Floats, effort: Effort
) -> tuple[Bound | None, Ints | None]:
    """A bound, and the best patterns [K, slots] that were met. Ignoring bands only raises it."""
    run, step, searches = job.run, job.stated.objective_step, list[ToneSearch]()

    def ceiling(reduced: Floats) -> float:
        searches.append(search := ToneSearch(pool, reduced, effort))
        search.lower(np.arange(len(search.known)), run, "bounding every pattern")
        levels = search.found.levels
        return float(levels.sum() + _ROUNDING * abs(levels).sum() * stated.has_rows)

    bound = node_bound(stated, replace(pool, y=_boundable(pool, y)), ceiling, step)
    if bound is None or not searches:
        return bound, None
    (best, levels, nodes), order = searches[0].found, searches[0].plan.order
    # With no nodes the checker needs no levels, which would fill the file of a tree.
    needs_levels = effort.nodes or not isinstance(bound.proof, RowProof)
    guide = levels if needs_levels else None, int(nodes.max()), order
    return with_ceilings(stated.problem, bound, *guide), best


def _boundable(pool: LpRelaxation, y: Floats) -> Floats:
    """Nearby multipliers under which power is not free, since the search could not bound that."""
    program, problem, y = pool.pricer.program, pool.pricer.program.problem, y.copy()
    budgets = slice(len(y) - len(problem.groups_on) * problem.has_budgets, None)
    y[budgets] = y[budgets].clip(_LEAST_PRICE * pool.gap_scale / problem.scenario.budget_mw)
    if problem.has_budgets and counts_wire_power(problem):  # no budget limits the symbols
        on_symbols = program.on_q[:, [q[0] == "power_mw" for q in program.quantities]]
        is_rewarded = on_symbols.T @ y < 0
        y[abs(on_symbols) @ is_rewarded > 0] = 0.0
    return y


class ToneSearch:
    """At the quantities' `reduced` costs. `known` is the pool's best value on each tone."""

    def __init__(self, pool: LpRelaxation, reduced: Floats, effort: Effort) -> None:
        pricer, problem = pool.pricer, pool.pricer.program.problem
        self.at = at = Lagrangian.of(pricer, reduced, 1.0 if pricer.reach == 1 else ANY_POWER)
        choice, values, *_ = pricer.table.valued(pricer.table.amounts.matrix @ reduced)
        best, widths = pricer.choices.active(choice)[pricer.choices.unit_of_tone], np.diff(at.edges)
        self.known = np.repeat(np.nan_to_num(values.max(axis=1), neginf=0) / widths, widths)
        self.found = Ceilings(best, np.full(len(best), np.inf), np.zeros(len(best), np.int64))
        slack = np.maximum(effort.slack, np.full(len(best), _LEAST_SLACK)) * pool.gap_scale
        # A line that adds nothing may still move power between wires, lower a rate that is not
        # wanted, or be what a row asks for.
        tries_all = at.wire_costs.size or at.rows.most.size or (at.weights < 0).any()
        self.plan = SearchPlan(
            _hopes(at, problem.scenario.mask_mw),
            -math.inf if tries_all else 0.0,
            *_layout(at, problem.groups_on),
            slack=slack / len(best),
            nodes=effort.nodes,
            kept=0.0,
        )
        self.by_degrees = effort.by_degrees

    def lower(self, tones: Ints, run: Run, stage: str) -> None:
        work = self.plan.nodes * len(self.plan.lines) * len(self.plan.order)
        batches = math.ceil(len(tones) / max(_BATCH_WORK // max(work, 1), 8))
        for index in range(batches):
            run.report(stage, index / batches)
            self._lower(tones[index::batches], run)

    def _lower(self, tones: Ints, run: Run) -> None:
        """In one pass where the nodes allow it, and else by degrees for as long as they do."""
        # Once stopped, the first bound on each tone must do. It is loose, but true.
        plan = self.plan._replace(nodes=0) if run.stopped else self.plan
        self._pass(plan, tones)
        if self.by_degrees and plan.nodes:
            self._pass(plan._replace(kept=0.75), tones[self.found.nodes[tones] == 0])

    def _pass(self, plan: SearchPlan, tones: Ints) -> None:
        dealt = np.concatenate([tones[hand::4] for hand in range(4)])  # high tones are the hardest
        find = find_ceilings
        if self.at.link.order is not None:  # only then is this kernel compiled
            from .ordered_ceiling_kernel import find_ceilings_in_order as find
        search = partial(find, self.at, plan, self.found)
        over_chunks(lambda first, last: search(dealt[first:last]), len(dealt), math.inf)


def _hopes(at: Lagrangian, mask_mw: Floats) -> Lagrangian:
    """No weight is negative. On the wires, all lines of a tone share one metric for their power.

    A line's `costs` are then the greatest multiple of that metric which is below its own prices.
    """
    at = at._replace(weights=at.weights.clip(0))
    if not at.wire_costs.size:
        return at
    costs, holds = at.costs, at.holds
    if at.wire_budgets:  # then nothing limits a symbol's power
        holds, costs = holds - costs.clip(max=0) * _MOST_MW / mask_mw[:, None], costs.clip(0)
    if at.link.mode == ZF_PRECODER:  # there it is only at least that on any one wire
        costs = costs / at.wire_costs.shape[1]
    prices = at.wire_costs[:, None] + costs[..., None]
    holds = holds - prices.clip(max=0).sum(axis=2) * at.most_power[:, None]
    metric = prices[:, at.slot_of_line >= 0].clip(0).mean(axis=1)
    metric[~metric.all(axis=1)] = 1.0  # power is free on some wire, so only the budgets limit it
    metric = (metric / metric.max(axis=1, keepdims=True)).clip(1e-100)
    return at._replace(
        holds=holds,
        costs=(prices.clip(0) / metric[:, None]).min(axis=2),
        wire_costs=metric,
        most_power=at.most_power * metric.sum(axis=1),
    )


def _layout(at: Lagrangian, groups: Groups) -> tuple[Ints, Ints, Ints]:
    """Where the vectoring leaves the order free, the groups that weigh most are fixed first."""
    order = np.arange(len(groups))
    if (decoded := at.link.order) is not None:  # lines are fixed, and not groups
        return order, decoded[at.slot_of_line[decoded] >= 0][::-1].copy(), order[:0]
    if at.link.mode not in SUCCESSIVE:
        order = np.argsort([-at.weights[list(group)].sum() for group in groups], kind="stable")
    groups = tuple(groups[slot] for slot in order)
    return order, np.array(sum(groups, ()), dtype=np.int64), np.cumsum([0, *map(len, groups)])
