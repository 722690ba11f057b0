"""The kind of tone whose patterns are too many to list.

A pool holds a few patterns on each unit. Searches find them, and ceilings bound all the others.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import count
from weakref import ref

import numpy as np

from ...formulations.models.choices import Choices
from ...formulations.problems.stated import StatedProblem
from ...formulations.robust import is_robust, on_channel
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
from .lagrangian import Lagrangian
from .listed_patterns import ListedPatterns
from .pattern_search import searched, variations
from .pricer import Pricer
from .relaxation import Kept, LpRelaxation, aim_of, lagrangian_of, reduced_of
from .rounding import rounded
from .table import Table

# Under added rows the first pool is far from the last.
_MOST_POOLS, _MOST_POOLS_UNDER_ROWS, _SETTLED = 10, 30, 1e-4
# A node that is to be pruned is solved until it lies this share below the cutoff, for its ceilings.
_ROOM = 0.03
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
# From the last relaxation and the reduced costs, to a new pool and the value of its best patterns.
_Price = Callable[[LpRelaxation, Floats], tuple[_Pool, float]]
# From a new pool, and what the last relaxation kept, to the relaxation on that pool.
_Solve = Callable[[_Pool | None, Kept | None], LpRelaxation]


class ManyPatterns(ListedPatterns):
    """Its `choices` are the latest pool, from which the next node of a tree starts."""

    def __init__(self, job: Job) -> None:
        self.job, self._latest = job, None
        self._instance = Instance.of(on_channel(job.problem, job.problem.scenario))
        compile_ahead()

    def relax(
        self,
        stated: StatedProblem,
        kept: Kept | None = None,
        cutoff: float | None = None,
        tolerance: float | None = None,
    ) -> LpRelaxation:
        """Its bound holds only for the patterns that were found."""
        solve = partial(self._solved, stated, cutoff, tolerance)
        tolerance, best = max(tolerance or 0.0, _SETTLED), self._without_crosstalk[1]
        with self.job.run.abandoning():
            if kept is not None:
                return self._by_local_search(solve, solve(None, kept), tolerance, cutoff)
            if not self.job.run.stopped:
                first = solve(self._first_pool(), self._plain_start(stated))
                if first.y is not None:
                    return self._by_local_search(solve, first, tolerance, cutoff)
        with abandoning(lambda: False):  # time ran out
            return solve([best], self._plain_start(stated))

    def bound(
        self, stated: StatedProblem, relaxation: LpRelaxation, cutoff: float | None = None
    ) -> Bound | None:
        job, pricer, y = self.job, relaxation.pricer, relaxation.y
        if pricer.table.amounts.offsets.has_patterns:  # no search prices single patterns
            return None
        effort, plain_y = Effort(NODES_PER_TONE, job.run.gap / 10), self._plain_y(stated)
        if relaxation.infeasible and y is not None:
            room = min(-pricer.lagrangian(y, 0.0), 1e30)
            relaxation, effort = replace(relaxation, gap_scale=room), Effort(effort.nodes, 0.5)
        elif y is None:
            y = np.zeros(len(pricer.block)) if plain_y is None else plain_y
        elif cutoff is not None:
            distance = abs(pricer.lagrangian(y, 1.0) - cutoff) / relaxation.gap_scale
            effort = effort._replace(slack=max(distance / 2, effort.slack))
        elif plain_y is not None:
            y = easiest(relaxation, plain_y, effort, job.run)
        if cutoff is not None:  # mostly each line's gain with no other one active will do
            quick = search_every_tone(job, stated, relaxation, y, effort._replace(nodes=0))[0]
            if quick is not None and quick.value <= cutoff:
                return quick
        return search_every_tone(job, stated, relaxation, y, effort)[0]

    def deeper(self, search: Search, root: LpRelaxation) -> Iterator[LpRelaxation | None]:
        """Ever deeper searches, whose finds join the pool. Yields each new relaxation, and None
        after each new bound.
        """
        job, run, nodes, search_s = self.job, self.job.run, NODES_PER_TONE, 1e-9
        solve, plain_y = partial(self._solved, job.stated, None, None), self._plain_y(job.stated)
        relaxation, kept = root, _top_patterns(root.pricer, reduced_of(root))
        while nodes < _MOST_NODES and relaxation.has_point:
            with run.abandoning():
                pool = self._searched(relaxation.pricer, reduced_of(relaxation), kept)[0]
                if (first := solve(pool, relaxation.kept)).has_point:
                    relaxation = self._by_local_search(solve, first, _SETTLED)
            sampled = self._sampled(min(_SAMPLED * nodes, _MOST_NODES))
            relaxation = self._generated(solve, sampled, relaxation, _LEAST_GAIN, _MOST_SAMPLES)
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
                y = y if plain_y is None else easiest(relaxation, plain_y, effort, run)
            bound, found = search_every_tone(job, job.stated, relaxation, y, effort)
            search_s = run.elapsed_s - started_s
            search.offer_bound(bound)
            yield None
            kept = _top_patterns(relaxation.pricer, reduced_of(relaxation))
            kept = kept if found is None else [found[self._instance.edges[:-1]], *kept]

    def _solved(
        self,
        stated: StatedProblem,
        cutoff: float | None,
        tolerance: float | None,
        pool: _Pool | None,
        kept: Kept | None,
    ) -> LpRelaxation:
        """The relaxation on this pool, or else on the latest."""
        if pool is not None:
            self.choices = Choices(stated.problem, np.stack(pool, axis=1))
        cutoff = None if cutoff is None else cutoff - _ROOM * abs(cutoff)
        return super().relax(stated, kept, cutoff, tolerance)

    def _by_local_search(
        self, solve: _Solve, first: LpRelaxation, tolerance: float, cutoff: float | None = None
    ) -> LpRelaxation:
        def price(solved: LpRelaxation, reduced: Floats) -> tuple[_Pool, float]:
            return self._searched(solved.pricer, reduced, _top_patterns(solved.pricer, reduced))

        rounds = _MOST_POOLS_UNDER_ROWS if self.job.stated.has_rows else _MOST_POOLS
        return self._generated(solve, price, first, tolerance, rounds, cutoff)

    def _generated(
        self,
        solve: _Solve,
        price: _Price,
        first: LpRelaxation,
        tolerance: float,
        rounds: int,
        cutoff: float | None = None,
    ) -> LpRelaxation:
        def relax(pool: _Pool, y: Floats | None) -> LpRelaxation:
            return solve(pool, None if y is None else (master.solved or first).kept)

        def priced(y: Floats) -> tuple[Floats, _Pool, float]:
            solved = master.solved or first
            pool, value = price(solved, reduced_of(solved))
            rest = first.pricer.program.lagrangian_without_tones(y, float(not solved.infeasible))
            return y, pool, value + rest

        master = PoolMaster(relax, lagrangian_of, tolerance, cutoff=cutoff, solved=first)
        with self.job.run.abandoning():
            generate_columns(priced, master, self.job.run, None, rounds)
        return master.solved if master.solved and master.solved.y is not None else first

    def _first_pool(self) -> _Pool:
        """It lies around the solution of the problem's own rules without crosstalk."""
        instance, (y, best) = self._instance, self._without_crosstalk
        pricer = Pricer(instance.program, Choices(instance.problem, best[:, None]), np.inf)
        return self._searched(pricer, pricer.reduced(y, 1.0), [best], 0)[0]

    def _searched(
        self, pricer: Pricer, reduced: Floats, kept: _Pool, steps: int | None = None
    ) -> tuple[_Pool, float]:
        """A pool around what a local search makes of the first patterns, and their value."""
        groups, at = self._instance.groups, Lagrangian.of(pricer, reduced, pricer.reach)
        self.job.run.report("searching for better patterns")
        changes = searched(at, kept[0], 2 * len(groups) if steps is None else steps)
        varied = variations(groups, changes, self.job.plan.lines_in_pool)
        return [changes.active, *kept, *varied], changes.values[:, -1].sum()

    def _sampled(self, nodes: int) -> _Price:
        """Prices a few tones by branch and bound, and shares what it finds.

        Under strong crosstalk a local search ends some percent short of a tone's best pattern. A
        channel changes slowly with frequency, so that pattern serves many neighbours too.
        """
        instance, firsts = self._instance, count(_SAMPLE_STEP // 4, 37)

        def price(solved: LpRelaxation, reduced: Floats) -> tuple[_Pool, float]:
            search, pair = ToneSearch(solved, reduced, Effort(nodes, 1e-2, False)), solved.pricer
            first = next(firsts) % min(_SAMPLE_STEP, instance.tone_count)
            sample = np.arange(first, instance.tone_count, _SAMPLE_STEP)
            search.lower(sample, self.job.run, "searching a sample of the tones")
            best = search.found.best[instance.edges[:-1]]
            for shift in _SHARED:
                both = np.stack([best, np.roll(best, shift, axis=0)], axis=1)
                pair = Pricer(
                    pair.program, Choices(self.job.problem, both), pair.reach, pair, False
                )
                best = _top_patterns(pair, reduced)[0]
            pooled = (np.roll(best, shift, axis=0) for shift in _POOLED)
            return [*pooled, *_top_patterns(solved.pricer, reduced)], pair.ceiling(reduced)

        return price

    def _plain_y(self, stated: StatedProblem) -> Floats | None:
        """The multipliers without crosstalk and added rows, if they bound this objective."""
        if is_robust(stated.problem) or not stated.formulation.narrows:
            return None
        named = self._instance.program.multipliers_by_name(self._without_crosstalk[0])
        return stated.relaxed.multipliers_from(named)

    def _plain_start(self, stated: StatedProblem) -> Kept | None:
        if (y := self._plain_y(stated)) is None:
            return None
        return Kept(ref(Choices(stated.problem)), (), stated.relaxed.multipliers_by_name(y))

    @cached_property
    def _without_crosstalk(self) -> tuple[Floats, Ints]:
        """Multipliers and patterns from each group alone: near the optimum, and never idle."""
        instance, program, run = self._instance, self._instance.program, self.job.run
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


def _top_patterns(pricer: Pricer, reduced: Floats) -> _Pool:
    """Each unit's best patterns. Of those with one value, the first counts."""
    table, lines = pricer.table, pricer.choices.lines
    values = table.valued(table.amounts.matrix @ reduced).values[:, 1:].clip(-1e200)
    ranked = np.argsort(-values, axis=1, kind="stable")
    repeats = np.diff(np.take_along_axis(values, ranked, axis=1), prepend=np.inf) == 0
    ranked = np.take_along_axis(ranked, np.argsort(repeats, axis=1, kind="stable"), axis=1)
    return [lines[np.arange(len(lines)), 1 + choice] for choice in ranked.T[:KEPT_PATTERNS]]
