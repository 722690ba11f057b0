"""Where patterns are too many to list, branch and bound gives each tone's value a ceiling."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...formulations.results.proofs import CeilingProof
from ...network.support.arrays import Floats, Ints
from ...network.support.threads import over_chunks
from ...network.vectoring.link import SUCCESSIVE
from ..core.bounds import INFEASIBLE, Bound
from ..core.instance import Instance
from ..core.lagrangian import Lagrangian
from ..core.run import Run
from .ceiling_kernel import Ceilings, SearchPlan, find_ceilings
from .relaxation import LpRelaxation

# Bounds evaluated in one pass over a tone. Validation must repeat them, in NumPy.
NODES_PER_TONE = 1500
# Nodes times lines times groups, between two looks at the clock.
_BATCH_WORK = 2**27
_SAMPLE_STEP = 64
# At zero, rounding could keep a ceiling above its best pattern for ever.
_LEAST_SLACK = 1e-8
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
        search = ToneSearch(pool, y, effort)
        search.lower(sample, run, "choosing the multipliers")
        # The known patterns count on all tones, so only what lies above them is an estimate.
        excess = (search.found.levels - search.known)[sample].mean()
        bound = search.bound(search.known + excess)
        if not bound < lowest or run.stopped:
            break
        lowest, chosen = bound, y
    return chosen


def closing_effort(pool: LpRelaxation, effort: Effort, seconds: float, run: Run) -> Effort | None:
    """The effort, with more of its slack on the hard tones, where that saves the most nodes.

    None unless, by a sample of the tones, one pass on each reaches the slack in so many seconds.
    """
    sample = _sample_of(pool)
    search = ToneSearch(pool, np.asarray(pool.y), effort._replace(by_degrees=False))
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
    pool: LpRelaxation, y: Floats, effort: Effort, run: Run
) -> tuple[Bound, Ints]:
    """A bound, and the best patterns [K, slots] that were met. Ignoring bands only raises it."""
    search = ToneSearch(pool, y, effort)
    search.lower(np.arange(len(search.known)), run, "bounding every pattern")
    best, levels, nodes = search.found
    proof = CeilingProof(
        *search.instance.weights_and_prices(search.multipliers),
        ceilings_bits=levels,
        group_order=search.plan.order,
        ceiling_nodes=int(nodes.max()),
    )
    reached = None if pool.feasible_value is None else pool.feasible_value / search.instance.unit
    return search.instance.converted(Bound(search.bound(levels), proof, reached)), best


class ToneSearch:
    """At fixed multipliers. `known` is the value of the pool's best pattern on each tone."""

    def __init__(self, pool: LpRelaxation, y: Floats, effort: Effort) -> None:
        program, choices = pool.pricer.program, pool.pricer.choices
        self.instance = instance = Instance.of(program.problem)
        self.multipliers = multipliers = instance.multipliers_for(program, y)
        self.at, widths = Lagrangian.of(instance, multipliers), np.diff(instance.edges)
        choice, values, *_ = pool.pricer.table.values_at(y)
        best = instance.per_tone(choices.active(choice))
        self.known = np.repeat(values.max(axis=1) / widths, widths) / instance.unit
        self.found = Ceilings(best, np.full(len(best), np.inf), np.zeros(len(best), np.int64))
        size = self.known.sum()
        if instance.objective.counts_power:
            size = instance.magnitude(instance.bound(multipliers, size + self.at.prices.sum()))
        slack = np.full(len(best), size / len(best)) * np.maximum(effort.slack, _LEAST_SLACK)
        self.plan = SearchPlan(*_layout(instance, multipliers), slack, effort.nodes, kept=0.0)
        self.by_degrees = effort.by_degrees

    def bound(self, levels: Floats) -> float:
        value = float(levels.sum() + self.at.prices.sum())
        is_empty = self.instance.proves_infeasible(self.multipliers, value)
        return INFEASIBLE if is_empty else self.instance.bound(self.multipliers, value)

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
        if self.by_degrees:
            self._pass(plan._replace(kept=0.75), tones[self.found.nodes[tones] == 0])

    def _pass(self, plan: SearchPlan, tones: Ints) -> None:
        dealt = np.concatenate([tones[hand::4] for hand in range(4)])  # high tones are the hardest
        find = find_ceilings
        if self.instance.link.order is not None:  # only then is this kernel compiled
            from .ordered_ceiling_kernel import find_ceilings_in_order as find
        search = partial(find, self.at, plan, self.found)
        over_chunks(lambda first, last: search(dealt[first:last]), len(dealt), math.inf)


def _layout(instance: Instance, multipliers: Floats) -> tuple[Ints, Ints, Ints]:
    """Where the vectoring leaves the order free, the groups that weigh most are fixed first."""
    order = np.arange(len(instance.groups))
    if (decoded := instance.link.order) is not None:  # lines are fixed, and not groups
        return order, decoded[instance.on[decoded]][::-1].copy(), order[:0]
    if instance.link.mode not in SUCCESSIVE:
        order = np.argsort([-multipliers[list(g)].sum() for g in instance.groups], kind="stable")
    groups = [instance.groups[slot] for slot in order]
    return order, np.array(sum(groups, ()), dtype=np.int64), np.cumsum([0, *map(len, groups)])
