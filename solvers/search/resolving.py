"""What a re-solve takes from an earlier result: its allocation, its multipliers, and its table."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from ...formulations.allocation import Allocation, by_line
from ...formulations.models.choices import KeptTables
from ...formulations.problem_link import tabulated_vectoring
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.proofs import Certificate
from ...formulations.results.result import Result
from ...formulations.robust import is_robust
from ...network.scenario import Scenario
from ...network.support.arrays import IDLE, Floats
from ..core.instance import Instance
from ..engine.job import Job
from ..engine.search import Search, Start, Starts
from ..pricing.pricer import Pricer
from ..pricing.relaxation import LpRelaxation
from .patterns import PatternSearch

# Not zero, so that the multipliers still serve for the next re-solve.
_FADED = 1e-6

# The latest tables of each scenario, by problem and vectoring.
_kept: WeakKeyDictionary[Scenario, dict[str, KeptTables]] = WeakKeyDictionary()


def starts_from(job: Job, earlier: Result | None) -> list[Start]:
    """Its allocation, without the lines that are now off. None if it does not fit the tones."""
    rules, (tones, _, groups) = job.problem.rules, job.problem.scenario.shape
    if earlier is None or earlier.active is None or earlier.active.shape != (tones, groups):
        return []
    active = earlier.active[np.repeat(rules.band_edges[:-1], np.diff(rules.band_edges))]
    is_kept = rules.on[active] & (job.problem.scenario.group_of_line[active] == np.arange(groups))
    active, power_mw = np.where(is_kept, active, IDLE), None
    if job.problem.has_budgets and earlier.power_mw is not None:
        power_mw = earlier.power_mw * by_line(active, np.ones(1), len(rules.on))
    allocation = Allocation(active, power_mw)
    return [Start(earlier.found_by or earlier.method, allocation, earlier.variable_values)]


def resolved(job: Job, starts: Starts, earlier: Result | None) -> PatternSearch:
    """The earlier allocation with a new bound if it is still within the gap, or else a search."""
    search, problem = PatternSearch(job, starts), job.problem
    has_one_table = job.plan.kind.is_listed and problem.vectoring and not is_robust(problem)
    if job.method != "fast" or not has_one_table or tabulated_vectoring(problem):
        return search.run()
    tables, choices = _kept.setdefault(problem.scenario, {}), search.kind.choices
    if not (earlier and problem.label in tables and choices.takes_over(tables[problem.label])):
        tables[problem.label] = choices.kept_tables()
    if earlier and earlier.certificate and search.incumbent.feasible:
        y = _carried_over(job.stated, earlier, earlier.certificate)
        pricer = Pricer(job.stated.relaxed, choices, 1.0 if job.stated.has_rows else math.inf)
        trial = Search(job)
        trial.incumbent = search.incumbent
        trial.outcome.bound = search.kind.bound(job.stated, LpRelaxation(y, pricer=pricer))
        if trial.is_closed:
            search.offer_bound(trial.outcome.bound)
            return search
    return search.run()


def _carried_over(stated: StatedProblem, earlier: Result, certificate: Certificate) -> Floats:
    """Any multipliers give a bound. That is often close where only groups with slack change.

    So the groups that change get next to no weight, and the others keep theirs.
    """
    program, instance = stated.relaxed, Instance.of(stated.problem)
    if certificate.row_multipliers is not None:
        return program.signed(program.multipliers_from(certificate.row_multipliers))
    now, before = stated.problem.rules, earlier.problem.rules
    groups, prices = stated.problem.scenario.group_of_line, certificate.prices_bits_per_mw
    changed = (now.on != before.on) | (now.tiers != before.tiers)
    changed |= now.guaranteed_mbps != before.guaranteed_mbps
    factors = np.where(np.bincount(groups, changed) > 0, _FADED, 1.0)
    prices = np.empty(0) if prices is None else prices
    weights = np.maximum(certificate.weights, 1e-100) * factors[groups] * now.on
    y = instance.rows_for(np.append(weights, prices * instance.budget_mw * factors[: len(prices)]))
    return program.multipliers_from(instance.program.multipliers_by_name(y))
