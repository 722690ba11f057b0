"""The kind of tone of (45): any linear precoder, or dirty-paper coding in any order.

Its table has every pattern under zero forcing, and a pool of better beams. Those leave a little
interference. The table counts it as it is at a cap on their powers, so that below the caps each
slot carries at least what the table says. All else then treats them as any choice of 48.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...formulations.allocation import Allocation
from ...formulations.beams import beamed, nulling_beams, slot_rows
from ...formulations.linear.presolve import Presolved
from ...formulations.models.choices import Assignment, Choices
from ...formulations.problem_link import rates_alone_mbps
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import Complexes, Floats, Ints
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

# So many choices on each unit get their best beams in a round. Those that could not come within a
# share of its best choice get none.
_REFINED, _MOST_POOLED, _MOST_POOLS, _NEAR = 6, 30, 12, 0.01
# Shares of the gap: what the caps may cost, what a pool may lack, and what the ceilings give away.
_FOR_CAPS, _FOR_POOL, _FOR_CEILINGS = 0.1, 0.15, 0.4
_LEAST_SHARE, _MOST_REACH = 1e-7, 100.0
# A budget is worth at least this share of all the weighted rates, were each line alone.
_LEAST_PRICE = 1e-6
# Validation must repeat the boxes, in NumPy. A tone may take its share of the first number, over
# the cube of the groups, within the range of the next two.
_BOX_WORK, _LEAST_BOXES, _MOST_BOXES = 2**31, 2**8, 2**17
_FINER, _MOST_STEPS = 4, 3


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
        """No budget caps a pool's beams, as none caps the ceilings, so that their prices agree."""
        most = super().most_power
        most[:, self.nulled[0].shape[1] :] = self.pool.caps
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
        boxes = _BOX_WORK / job.problem.scenario.shape[0] / self._patterns.shape[1] ** 3
        self._gap, self._boxes = (
            max(job.run.gap, _LEAST_SHARE),
            int(np.clip(boxes, _LEAST_BOXES, _MOST_BOXES)),
        )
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
            pool, gain = self._better_beams(_without_free_power(solved))
            return y, pool, lagrangian_of(solved, y) + gain

        settled = max(_FOR_POOL * self._gap, tolerance or 0.0)
        master = PoolMaster(relax, lagrangian_of, settled, cutoff=cutoff, solved=first)
        generate_columns(priced, master, self.job.run, None, _MOST_POOLS)
        return master.solved if master.solved and master.solved.y is not None else first

    def bound(
        self, stated: StatedProblem, relaxation: LpRelaxation, cutoff: float | None = None
    ) -> Bound | None:
        relaxation = _without_free_power(relaxation)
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
        for _ in range(_MOST_STEPS):
            self._gap /= _FINER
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

        values = pricer.table.valued(pricer.table.amounts.matrix @ reduced).values
        best, unit_of_tone = values.max(axis=1), choices.unit_of_tone
        tones, hopes = (
            np.arange(len(unit_of_tone))[:, None],
            np.add.reduceat(uplink.hopes(), edges[:-1]),
        )
        near = best - _NEAR * abs(best.clip(-1e100))
        places, turns, rough = uplink.screened((hopes >= near[:, None])[unit_of_tone])
        chosen = _highest(np.add.reduceat(rough, edges[:-1]), _REFINED)[unit_of_tone]
        found = uplink.beams(self._patterns[places[chosen]], turns[chosen])
        # Where a row asks for power, only zero forcing sends exactly what the table says.
        is_wanted = (uplink.rewards <= _NEAR * abs(found.values).max(axis=1))[:, None]
        new = self._with_caps(found._replace(sinr=found.sinr * is_wanted[..., None]))
        reached = found.values * is_wanted + uplink.fixed[tones, places[chosen]]
        gains = np.add.reduceat(reached, edges[:-1]).max(axis=1) - best.clip(-1e100)
        kept = _highest(values[:, len(self._patterns) :], _MOST_POOLED - _REFINED)[unit_of_tone]
        pairs = zip(choices.pool, new, strict=True)
        pool = _Pool(*(np.concatenate([old[tones, kept], own], axis=1) for old, own in pairs))
        return pool, float(gains.clip(0).sum())

    def _with_caps(self, found: Beams) -> _Pool:
        """The less the interference, the further the caps may lie above the best powers."""
        scenario = self.job.problem.scenario
        signal, crosstalk = _heard(slot_rows(scenario, found.lines), found.beams, found.turns)
        power_mw = _powers_mw(signal, crosstalk, found.sinr)
        power_mw *= (power_mw >= 0).all(axis=2, keepdims=True)
        heard = (crosstalk @ power_mw[..., None])[..., 0]
        most = (heard / (1 + heard) * (power_mw > 0)).max(axis=2, keepdims=True)
        reach = (1 + _FOR_CAPS * self._gap / most.clip(1e-300)).clip(max=_MOST_REACH)
        mask_mw = scenario.mask_mw[:, None, None]
        gains = signal * (power_mw > 0) / (1 + reach * heard) * mask_mw / scenario.snr_gap
        return _Pool(found.lines, found.turns, found.beams, gains, reach * power_mw / mask_mw)


def _without_free_power(relaxation: LpRelaxation) -> LpRelaxation:
    """At a price of zero, the best beam would put endless power on that wire."""
    if relaxation.y is None:
        return relaxation
    program, y = relaxation.pricer.program, relaxation.y.copy()
    problem, is_rate = program.problem, program.line_of_rate >= 0
    worth = (
        reduced_of(relaxation)[is_rate].clip(0)
        @ rates_alone_mbps(problem)[program.line_of_rate[is_rate]]
    )
    budgets = slice(-len(problem.groups_on), None)
    y[budgets] = y[budgets].clip(_LEAST_PRICE * worth / problem.scenario.budget_mw)
    return replace(relaxation, y=y)


def _best_values(pricer: Pricer, reduced: Floats) -> Floats:
    """[K], the value of the best choice of each tone's unit."""
    values = pricer.table.valued(pricer.table.amounts.matrix @ reduced).values
    return values.max(axis=1)[pricer.choices.unit_of_tone]


def _highest(values: Floats, count: int) -> Ints:
    return np.argsort(-values, axis=1, kind="stable")[:, :count]
