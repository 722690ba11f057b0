"""The kind of tone of (45): any linear precoder, or dirty-paper coding in any order.

Its table has every pattern under zero forcing, and a pool of better beams. Those leave a little
interference. The table counts it as it is at a cap on their powers, so that below the caps each
slot carries at least what the table says. All else then treats them as any choice of 48.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ...formulations.allocation import Allocation
from ...formulations.beams import beamed, nulling_beams, slot_rows
from ...formulations.linear.presolve import Presolved
from ...formulations.models.choices import Assignment, Choices
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import IDLE, Complexes, Floats, Ints
from ...network.vectoring.pattern_tables import gain_table
from ..core.bounds import Bound
from ..engine.generation import PoolMaster, generate_columns
from ..engine.job import Job
from ..engine.search import Search
from .box_kernel import Found
from .dual_uplink import Beams, DualUplink, disturbing
from .listed_patterns import ListedPatterns
from .pricer import Pricer
from .proofs import node_bound, with_ceilings
from .relaxation import Kept, LpRelaxation, lagrangian_of, reduced_of

# On each unit, so many patterns get a first look, and so many of their orders get their best beams.
_SCREENED, _REFINED, _MOST_POOLED = 12, 8, 32
_STEPS, _MOST_POOLS = 6, 8
# Shares of the gap: what the caps may cost, what a pool may lack, and what the ceilings give away.
_FOR_CAPS, _FOR_POOL, _FOR_CEILINGS = 0.2, 0.1, 0.4
_LEAST_SHARE = 1e-7
# On each tone. Validation must repeat them, in NumPy.
_BOXES, _MOST_BOXES, _GROWTH = 4000, 64_000, 4


class _Pool(NamedTuple):
    """Beams [K, choices, slot, ...], with their SINR/Γ for a mask and their caps in masks."""

    lines: Ints
    turns: Ints
    beams: Complexes
    gains: Floats
    caps: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class _PooledChoices(Choices):
    """The `pool` has the last of the choices."""

    pool: _Pool
    nulled: tuple[Floats, Floats]

    @cached_property
    def is_complete(self) -> bool:
        return False

    @cached_property
    def _own(self) -> tuple[Floats, Floats]:
        pairs = zip(self.nulled, (self.pool.gains, abs(self.pool.beams) ** 2), strict=True)
        gains, sent = (np.concatenate(pair, axis=1) for pair in pairs)
        return gains, sent

    @cached_property
    def most_power(self) -> Floats:
        most = super().most_power
        pooled = most[:, self.nulled[0].shape[1] :]
        np.minimum(pooled, self.pool.caps, out=pooled)
        return most

    def allocation(self, assignment: Assignment) -> Allocation:
        """A pool's beams get the least powers that reach the table's SINRs."""
        problem, scenario, pool = self.problem, self.problem.scenario, self.pool
        active = self.active(assignment.choice)[self.unit_of_tone]
        rows, power_mw = slot_rows(scenario, active), assignment.power * scenario.mask_mw[:, None]
        beams = nulling_beams(rows, problem.vectoring == "dpc")
        turns = np.tile(np.arange(active.shape[1]), (len(active), 1))
        pooled = assignment.choice[self.unit_of_tone] - self.nulled[0].shape[1]
        tones = np.flatnonzero(pooled >= 0)
        own = tones, pooled[tones]
        beams[tones], turns[tones] = pool.beams[own], pool.turns[own]
        sinr = pool.gains[own] * assignment.power[tones] * scenario.snr_gap
        needed_mw = _powers_mw(*_heard(rows[tones], beams[tones], turns[tones]), sinr)
        power_mw[tones] = np.minimum(power_mw[tones], needed_mw)
        return beamed(problem, active, beams, power_mw, turns)


def _heard(rows: Complexes, beams: Complexes, turns: Ints) -> tuple[Floats, Floats]:
    """For 1 mW: each slot's signal, and [..., slot, other] the interference into it."""
    heard = abs(rows @ beams.swapaxes(-1, -2)) ** 2
    return np.einsum("...ss->...s", heard), heard * disturbing(turns)


def _powers_mw(signal: Floats, crosstalk: Floats, sinr: Floats) -> Floats:
    """Those at which every slot has exactly its SINR. A negative one says that there are none."""
    alone_mw = sinr / np.where(signal > 0, signal, np.inf)
    system = np.eye(sinr.shape[-1]) - alone_mw[..., None] * crosstalk
    return np.linalg.solve(system, alone_mw[..., None])[..., 0] * (alone_mw > 0)


class BestPrecoders(ListedPatterns):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._patterns = self.choices.patterns[0]
        self._nulled = gain_table(self.choices.link, self._patterns)
        self._gap, self._boxes = max(job.run.gap, _LEAST_SHARE), _BOXES
        none = np.zeros((job.problem.scenario.shape[0], 0, self._patterns.shape[1]))
        beams = np.zeros((*none.shape, none.shape[2]), complex)
        self._offer(_Pool(none.astype(np.int64), none.astype(np.int64), beams, none, none))

    def relax(
        self,
        stated: StatedProblem,
        kept: Kept | None = None,
        cutoff: float | None = None,
        tolerance: float | None = None,
    ) -> LpRelaxation:
        """Column generation on the pool. Its value holds only for the beams that were found."""
        solve = super().relax
        first = solve(stated, kept, None, tolerance)

        def relax(pool: _Pool, _: Floats | None) -> LpRelaxation:
            self._offer(pool)
            return solve(stated, (master.solved or first).kept, None, tolerance)

        def priced(y: Floats) -> tuple[Floats, _Pool, float]:
            solved = master.solved or first
            pool, gain = self._better_beams(solved)
            return y, pool, lagrangian_of(solved, y) + gain

        settled = max(_FOR_POOL * self._gap, tolerance or 0.0)
        master = PoolMaster(relax, lagrangian_of, settled, cutoff=cutoff, solved=first)
        generate_columns(priced, master, self.job.run, None, _MOST_POOLS)
        return master.solved if master.solved and master.solved.y is not None else first

    def bound(
        self, stated: StatedProblem, relaxation: LpRelaxation, cutoff: float | None = None
    ) -> Bound | None:
        pricer, searches = relaxation.pricer, list[Found]()
        slack = _FOR_CEILINGS * self._gap * relaxation.gap_scale
        if relaxation.y is not None and (relaxation.infeasible or cutoff is not None):
            distance = abs(lagrangian_of(relaxation, relaxation.y) - (cutoff or 0.0))
            slack = min(distance / 2, 1e30) if relaxation.infeasible else max(distance / 2, slack)

        def ceiling(reduced: Floats) -> float:
            uplink = DualUplink.of(pricer, reduced, self._patterns)
            known = _best_values(pricer, reduced)
            if stated.problem.rules.has_bands:  # the ceilings ignore those
                known = uplink.fixed.max(axis=1)
            known = np.where(uplink.rewards > slack / len(known), uplink.fixed.max(axis=1), known)
            found = uplink.ceilings(known, slack / len(known), self._boxes, self.job.run)
            searches.append(found)
            return float(found.ceilings.sum() + uplink.rewards.sum() * (1 + 1e-9))

        bound = node_bound(stated, relaxation, ceiling, self.job.stated.objective_step)
        if bound is None or not searches:
            return bound
        levels, boxes = searches[0].ceilings.clip(-1e100), int(searches[0].boxes.mean()) + 1
        return replace(with_ceilings(stated.problem, bound, levels, boxes), relaxation_value=None)

    def deeper(self, search: Search, root: LpRelaxation) -> Iterator[LpRelaxation | None]:
        """Each step has finer caps, pools and ceilings."""
        while self._boxes < _MOST_BOXES and root.has_point:
            self._gap, self._boxes = self._gap / _GROWTH, self._boxes * _GROWTH
            yield (root := self.relax(self.job.stated, root.kept))
            search.offer_bound(self.bound(self.job.stated, root))
            yield None

    def _pricer(self, program: Presolved, reach: float, keeps_limits: bool) -> Pricer:
        """Only at a reach of 1 do the caps hold."""
        return super()._pricer(program, 1.0, keeps_limits)

    def _offer(self, pool: _Pool) -> None:
        problem = self.job.problem
        pooled = pool.lines[problem.rules.band_edges[:-1]]
        listed = np.broadcast_to(self._patterns[1:], (len(pooled), *self._patterns[1:].shape))
        shortlist = np.concatenate([listed, pooled], axis=1) if pooled.size else listed[:1]
        self.choices = _PooledChoices(problem, shortlist, pool=pool, nulled=self._nulled)

    def _better_beams(self, solved: LpRelaxation) -> tuple[_Pool, float]:
        """The next pool, and what its new beams would add to the Lagrangian."""
        pricer, reduced, edges = (
            solved.pricer,
            reduced_of(solved),
            self.job.problem.rules.band_edges,
        )
        assert isinstance(choices := pricer.choices, _PooledChoices)
        self.job.run.report("searching for better precoders")
        uplink = DualUplink.of(pricer, reduced, self._patterns)

        def best(values: Floats, count: int) -> tuple[Ints, Ints]:
            """The places [K, count] of each unit's highest values."""
            ranks = np.argsort(-np.add.reduceat(values, edges[:-1]), axis=1, kind="stable")
            return np.arange(len(values))[:, None], ranks[choices.unit_of_tone, :count]

        tones, screened = best(uplink.hopes(), _SCREENED)
        turns = _turns(uplink, self._patterns[screened])
        screened = np.repeat(screened, turns.shape[1] // screened.shape[1], axis=1)
        rough, fixed = (
            uplink.beams(self._patterns[screened], turns, 1),
            uplink.fixed[tones, screened],
        )
        # Unless a row asks for it, a line that stays silent only repeats a smaller pattern.
        silent = (np.maximum.reduceat(rough.sinr, edges[:-1]) == 0)[choices.unit_of_tone]
        repeats = (silent & (rough.lines != IDLE)).any(axis=2) & (
            not pricer.table.amounts.offsets.holds
        )
        at = best(np.where(repeats, -np.inf, rough.values + fixed), _REFINED)
        found = uplink.beams(rough.lines[at], rough.turns[at], _STEPS)
        # Where a row asks for power, only zero forcing sends exactly what the table says.
        is_wanted = uplink.rewards <= 1e-3 * abs(found.values).max(axis=1)
        new = self._with_caps(found._replace(sinr=found.sinr * is_wanted[:, None, None]))
        values = pricer.table.valued(pricer.table.amounts.matrix @ reduced).values
        reached = np.add.reduceat(found.values * is_wanted[:, None] + fixed[at], edges[:-1])
        gain = np.nan_to_num(reached.max(axis=1) - values.max(axis=1)).clip(0).sum()
        ranks = np.argsort(-values[:, len(self._patterns) :], axis=1, kind="stable")
        at = tones, ranks[choices.unit_of_tone, : _MOST_POOLED - _REFINED]
        pairs = zip(choices.pool, new, strict=True)
        pool = _Pool(*(np.concatenate([old[at], own], axis=1) for old, own in pairs))
        return pool, float(gain)

    def _with_caps(self, found: Beams) -> _Pool:
        """The less the interference, the further the caps may lie above the best powers."""
        scenario = self.job.problem.scenario
        signal, crosstalk = _heard(slot_rows(scenario, found.lines), found.beams, found.turns)
        power_mw = _powers_mw(signal, crosstalk, found.sinr)
        power_mw *= (power_mw >= 0).all(axis=2, keepdims=True)
        heard = (crosstalk @ power_mw[..., None])[..., 0]
        most = (heard / (1 + heard) * (power_mw > 0)).max(axis=2, keepdims=True)
        reach = 1 + _FOR_CAPS * self._gap / most.clip(1e-12)
        mask_mw = scenario.mask_mw[:, None, None]
        gains = signal * (power_mw > 0) / (1 + reach * heard) * mask_mw / scenario.snr_gap
        return _Pool(found.lines, found.turns, found.beams, gains, reach * power_mw / mask_mw)


def _best_values(pricer: Pricer, reduced: Floats) -> Floats:
    """[K], the value of the best choice of each tone's unit."""
    values = pricer.table.valued(pricer.table.amounts.matrix @ reduced).values
    return values.max(axis=1)[pricer.choices.unit_of_tone]


def _turns(uplink: DualUplink, lines: Ints) -> Ints:
    """[K, choices × orders, slot]. At high SNR the heaviest line is best encoded first.

    So with over three groups, only that order and its swaps of two neighbours are tried.
    """
    slots = lines.shape[2]
    if not uplink.is_ordered:
        return np.zeros_like(lines)
    orders = np.tile(np.arange(slots), (slots, 1))
    for place in range(1, slots):
        orders[place, place - 1 : place + 1] = place, place - 1
    orders = np.array([*permutations(range(slots))]) if slots <= 3 else orders
    ranks = np.argsort(np.where(lines == IDLE, 1.0, -uplink.weights[lines]), axis=2).argsort(axis=2)
    return np.moveaxis(orders[:, ranks], 0, 2).reshape(len(lines), -1, slots)
