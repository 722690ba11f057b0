"""The kind of tone whose patterns are too many to list, in a problem with no added rows.

A pool holds a few patterns on each unit. Searches find them, and ceilings bound all the others.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from ...formulations.models.choices import Choices
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import IDLE, Floats, Ints
from ...network.support.jit import compile_ahead
from ...network.support.threads import abandoning
from ..core.bounds import Bound
from ..core.instance import Instance
from ..core.run import Run
from ..engine.generation import PoolMaster, generate_columns
from ..engine.job import Job
from ..engine.newton import minimise_dual
from ..engine.search import Search
from ..plan import KEPT_PATTERNS
from .ceilings import NODES_PER_TONE, Effort, ToneSearch, closing_effort, easiest, search_every_tone
from .listed_patterns import ListedPatterns
from .pattern_search import searched, variations
from .pricer import Pricer
from .relaxation import Kept, LpRelaxation, aim_of
from .rounding import rounded
from .table import Table

_MOST_POOLS, _SETTLED = 10, 1e-4
# Tightening gives a pass this many times the nodes of the last, up to the most.
_GROWTH, _MOST_NODES = 4, 400_000
# A pass that is to close the gap uses this share of it. Patterns that it finds need the rest.
_AIM = 0.98
# Every so many tones are searched with so many times the nodes, while that gains this share.
_SAMPLE_STEP, _SAMPLED, _LEAST_GAIN, _MOST_SAMPLES = 128, 64, 2e-3, 12
# A pattern is offered this many units away, so that it can reach any unit up to the next sample.
_SHARED = (64, -64, 32, -32, 16, -16, 8, -8, 4, -4, 2, -2, 1, -1)
# The best patterns from this far away join the pool, for when the multipliers move.
_POOLED = (0, 16, -16, 32, -32, 64, -64, 128, -128, 256, -256)

# Patterns [units, slots], one for each place in the pool.
_Pool = list[Ints]
# From multipliers and the last relaxation, to a new pool and the value of its best patterns.
_Price = Callable[[Floats, LpRelaxation], tuple[_Pool, float]]


class ManyPatterns(ListedPatterns):
    def __init__(self, job: Job) -> None:
        self.job, self._instance = job, Instance.of(job.problem)
        compile_ahead()

    def relax(
        self,
        stated: StatedProblem,
        kept: Kept | None = None,
        cutoff: float | None = None,
        tolerance: float | None = None,
    ) -> LpRelaxation:
        """Its bound holds only for the patterns that were found."""
        y, best = self._without_crosstalk
        return self._by_local_search(y, [best], steps=0)

    def bound(self, stated: StatedProblem, relaxation: LpRelaxation) -> Bound | None:
        run, y = self.job.run, self._without_crosstalk[0]
        effort = Effort(NODES_PER_TONE, run.gap / 10)
        if relaxation.y is None:
            relaxation = self._on_pool([self._without_crosstalk[1]], y, solves=False)
        return search_every_tone(relaxation, easiest(relaxation, y, effort, run), effort, run)[0]

    def deeper(self, search: Search, root: LpRelaxation) -> Iterator[LpRelaxation | None]:
        """Ever deeper searches, whose finds join the pool. Yields each new relaxation, and None
        after each new bound.
        """
        run, nodes, search_s, relaxation = self.job.run, NODES_PER_TONE, 1e-9, root
        kept = _top_patterns(root, np.asarray(root.y))
        while nodes < _MOST_NODES and relaxation.has_point:
            relaxation = self._by_local_search(np.asarray(relaxation.y), kept)
            sampled = self._sampled(min(_SAMPLED * nodes, _MOST_NODES))
            relaxation = self._generated(sampled, relaxation, _LEAST_GAIN, _MOST_SAMPLES)
            yield relaxation
            # A search that is cut short proves next to nothing, so it must fit the time left.
            nodes = int(max(nodes, 1) * min(_GROWTH, 0.8 * run.remaining_s / search_s))
            started_s, y, least = run.elapsed_s, np.asarray(relaxation.y), aim_of(relaxation)
            # What the allocation leaves of the gap is the bound's to use.
            spare, effort = run.gap - (least - search.incumbent.value) / (abs(least) or 1.0), None
            if spare > 0:
                deepest = Effort(_MOST_NODES, _AIM * spare)
                effort = closing_effort(relaxation, deepest, run.remaining_s / 2, run)
            if effort is None:
                left = ((search.bound or least) - least) / (abs(least) or 1.0)
                effort = Effort(nodes, max(spare / 2, left / 8))
                y = easiest(relaxation, self._without_crosstalk[0], effort, run)
            bound, found = search_every_tone(relaxation, y, effort, run)
            search_s = run.elapsed_s - started_s
            search.offer_bound(bound)
            yield None
            kept = _top_patterns(relaxation, np.asarray(relaxation.y))
            kept.insert(0, found[self._instance.edges[:-1]])

    def _by_local_search(self, y: Floats, kept: _Pool, steps: int | None = None) -> LpRelaxation:
        """The first pool lies around the patterns `kept`, after so many `steps` of the search."""

        def price(own: Floats, solved: LpRelaxation) -> tuple[_Pool, float]:
            return self._searched(own, _top_patterns(solved, own))

        with self.job.run.abandoning():
            if not self.job.run.stopped:
                first = self._on_pool(self._searched(y, kept, steps)[0], y)
                if first.y is not None:
                    return self._generated(price, first, _SETTLED, _MOST_POOLS)
        with abandoning(lambda: False):  # time ran out
            return self._on_pool(kept, y)

    def _generated(
        self, price: _Price, first: LpRelaxation, tolerance: float, rounds: int
    ) -> LpRelaxation:
        master = PoolMaster(self._on_pool, _lagrangian, tolerance, solved=first)

        def priced(y: Floats) -> tuple[Floats, _Pool, float]:
            pool, value = price(y, master.solved or first)
            return y, pool, value + first.pricer.program.lagrangian_without_tones(y, 1.0)

        with self.job.run.abandoning():
            generate_columns(priced, master, self.job.run, None, rounds)
        return master.solved if master.solved and master.solved.y is not None else first

    def _on_pool(self, pool: _Pool, y: Floats | None, solves: bool = True) -> LpRelaxation:
        stated = self.job.stated
        choices = Choices(stated.problem, np.stack(pool, axis=1))
        if not solves:
            return LpRelaxation(y, pricer=Pricer(stated.relaxed, choices, math.inf))
        kept = None if y is None else Kept(choices, (), stated.relaxed.multipliers_by_name(y))
        return ListedPatterns(self.job, choices).relax(stated, kept)

    def _searched(self, y: Floats, kept: _Pool, steps: int | None = None) -> tuple[_Pool, float]:
        """A pool around what a local search makes of the first patterns, and their value."""
        instance, slots = self._instance, len(self._instance.groups)
        self.job.run.report("searching for better patterns")
        multipliers = instance.multipliers_for(self.job.stated.relaxed, y)
        changes = searched(instance, multipliers, kept[0], 2 * slots if steps is None else steps)
        varied = variations(instance, changes, self.job.plan.lines_in_pool)
        return [changes.active, *kept, *varied], changes.values[:, -1].sum() * instance.unit

    def _sampled(self, nodes: int) -> _Price:
        """Prices a few tones by branch and bound, and shares what it finds.

        Under strong crosstalk a local search ends some percent short of a tone's best pattern. A
        channel changes slowly with frequency, so that pattern serves many neighbours too.
        """
        instance, firsts = self._instance, count(_SAMPLE_STEP // 4, 37)

        def price(y: Floats, solved: LpRelaxation) -> tuple[_Pool, float]:
            search = ToneSearch(solved, y, Effort(nodes, 1e-2, by_degrees=False))
            first = next(firsts) % min(_SAMPLE_STEP, instance.tone_count)
            sample = np.arange(first, instance.tone_count, _SAMPLE_STEP)
            search.lower(sample, self.job.run, "searching a sample of the tones")
            best, value = search.found.best[instance.edges[:-1]], 0.0
            for shift in _SHARED:
                pair = self._on_pool([best, np.roll(best, shift, axis=0)], y, solves=False)
                best, value = _top_patterns(pair, y)[0], pair.pricer.value(y, 1.0)
            pooled = (np.roll(best, shift, axis=0) for shift in _POOLED)
            return [*pooled, *_top_patterns(solved, y)], value

        return price

    @cached_property
    def _without_crosstalk(self) -> tuple[Floats, Ints]:
        """Multipliers and patterns from each group alone: near the optimum, and never idle."""
        instance, program, run = self._instance, self.job.stated.relaxed, self.job.run
        direct = instance.link.without_crosstalk(instance.link.best_case_gains())
        floors = instance.floors * instance.objective.counts_power
        y = np.zeros(len(program.rows))
        best = np.full((instance.unit_count, len(instance.groups)), IDLE)
        for slot in (slot for slot, group in enumerate(instance.groups) if group):
            alone = replace(instance, link=direct, floors=floors).without(
                instance.slot_of_line != slot
            )
            if instance.objective.counts_power and not alone.floors.any():
                continue
            table = Table.complete(alone)
            # Even with no time left, every line gets its tones.
            solved = minimise_dual(table, Run(), 0.05 if run.stopped else 1e-4)
            y += program.multipliers_from(alone.program.multipliers_by_name(np.asarray(solved.y)))
            best[:, slot] = table.listing.patterns[0, rounded(table, solved), slot]
        return y / (len(instance.groups) if instance.objective.needs_every_line else 1), best


def _lagrangian(relaxation: LpRelaxation, y: Floats) -> float:
    return relaxation.pricer.lagrangian(y, 1.0)


def _top_patterns(relaxation: LpRelaxation, y: Floats) -> _Pool:
    """Each unit's best patterns. Of those with one value, the first counts. None is all idle."""
    values = relaxation.pricer.table.values_at(y).values[:, 1:]
    lines = relaxation.pricer.choices.lines
    ranked = np.argsort(-values, axis=1, kind="stable")
    repeats = np.diff(np.take_along_axis(values, ranked, axis=1), prepend=np.inf) == 0
    ranked = np.take_along_axis(ranked, np.argsort(repeats, axis=1, kind="stable"), axis=1)
    return [lines[np.arange(len(lines)), 1 + choice] for choice in ranked.T[:KEPT_PATTERNS]]
