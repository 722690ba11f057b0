"""Evaluates an allocation as the solvers reckon it: its rates, its value and its feasibility."""

from collections.abc import Mapping

import numpy as np

from ...formulations.allocation import (
    Allocation,
    active_of,
    by_line,
    in_one_order,
    power_at_mask_mw,
    power_in_masks,
)
from ...formulations.base import (
    Problem,
    Usage,
    chooses_precoders,
    fixed_order,
    objective_of,
    spent_mw,
    usual_order,
)
from ...formulations.beams import beamed_sinr, with_beams
from ...formulations.linear.points import objective_value
from ...formulations.problem_link import link_of
from ...formulations.problems.stated import StatedProblem, own_objective_value
from ...formulations.robust import channels_of
from ...network.support.arrays import IDLE, Floats, Ints
from ...network.vectoring.link import Link
from ...network.vectoring.pattern_tables import gain_table, wire_table
from .incumbent import Solution
from .run import Run

# Rates below this are near a solver's absolute tolerances.
_LEAST_RATE_MBPS = 1e-3
# The share of the time left for a search among a user's integers, beside one allocation.
_FOR_VARIABLES = 0.1


def evaluate(
    stated: StatedProblem,
    allocation: Allocation,
    run: Run,
    near: Mapping[str, float] | None = None,
    *,
    keeps_integers: bool = False,
) -> Solution:
    """Uses the true rates. `near` holds a solver's values for the formulation's variables."""
    problem, formulation = stated.problem, stated.formulation
    allocation = in_one_order(allocation, fixed_order(problem))
    allocation = with_beams(problem, allocation) if chooses_precoders(problem) else allocation
    usage = usage_of(problem, allocation)
    value = stated.sign * own_objective_value(problem, usage)
    violation = variable_values = None
    is_held = bool(formulation.unread and near) and objective_of(problem).has_level
    if formulation.rows or formulation.variables or not formulation.narrows or is_held:
        program = stated.program
        seconds = 0.0 if run.interrupted else _FOR_VARIABLES * run.remaining_s
        variable_values, violation, _ = stated.completed(usage, seconds, near, keeps_integers)
        if not stated.objective.logarithmic:
            z = np.array(list(variable_values.values()))
            value = objective_value(program, program.values_in(usage), z)
    if not formulation.loosened and _overspends(problem, usage):
        violation = violation or "a group's budget is overspent"
    violation = violation or _broken_limit(problem, usage)
    return Solution(allocation, value, violation, usage=usage, variable_values=variable_values)


def silence(problem: Problem) -> Allocation:
    tones, lines, groups = problem.scenario.shape
    if not problem.shares_tones:
        return Allocation(np.full((tones, groups), IDLE), np.zeros((tones, lines)))
    silent = Allocation(None, np.zeros((tones, lines)))
    return silent if problem.vectoring != "gdfe" else in_one_order(silent, usual_order(problem))


def is_too_small_for_a_solver(stated: StatedProblem, certified_bound: float | None) -> bool:
    """At tiny rates, the bound that a general solver claims means nothing."""
    if stated.formulation:  # its rows and its objective are scaled
        return False
    return 0 < abs(stated.in_mbps(certified_bound) or 0.0) < _LEAST_RATE_MBPS


def _overspends(problem: Problem, usage: Usage) -> bool:
    most_mw = problem.scenario.budget_mw * (1 + 1e-9)
    return problem.has_budgets and bool(spent_mw(problem, usage).max() > most_mw)


def _broken_limit(problem: Problem, usage: Usage) -> str | None:
    """The first guarantee or variant's check that the allocation breaks."""
    if not problem.rules.meets_guarantees(usage.rates_mbps):
        return "a guaranteed rate is missed"
    for variant in problem.all_variants:
        if fault := variant.check(usage, problem):
            return fault
    return None


def tone_bits(
    problem: Problem, active: Ints, power_mw: Floats, vectoring: str | None = None
) -> Floats:
    """[K, N]. Only in 48 may the power differ from the mask."""
    scenario, link = problem.scenario, link_of(problem, vectoring)
    masks = power_in_masks(scenario, active, power_mw)
    gains = gain_table(link, active[:, None])[0][:, 0]
    return by_line(active, link.load(gains * masks), len(scenario.lines))


def usage_of(problem: Problem, allocation: Allocation) -> Usage:
    scenario, power_mw, wires_mw = problem.scenario, allocation.power_mw, None
    if power_mw is None:
        power_mw = power_at_mask_mw(scenario, active_of(allocation))
    if problem.shares_tones:
        bits, holds = _shared_tone_bits(problem, power_mw, allocation), power_mw > 0
    elif allocation.precoders is not None:
        link = Link.direct(power_mw).loaded_with(problem.rules.bit_cap, problem.rules.whole_bits)
        bits = link.load(beamed_sinr(scenario, allocation) / scenario.snr_gap)
        holds = power_at_mask_mw(scenario, active_of(allocation)) > 0
        wires_mw = (abs(allocation.precoders) ** 2).sum(axis=2)
    else:
        active = active_of(allocation)
        bits, holds = tone_bits(problem, active, power_mw), power_at_mask_mw(scenario, active) > 0
        if problem.has_budgets:
            symbols_mw = np.take_along_axis(power_mw, active, axis=1) * (active >= 0)
            sent = wire_table(link_of(problem), active[:, None])[:, 0]
            wires_mw = (symbols_mw[:, None] @ sent)[:, 0]
    rates_mbps = bits.sum(axis=0) * scenario.mbps_per_bit
    if not (others := channels_of(problem)[1:]):
        return Usage(holds, power_mw, rates_mbps, wires_mw, bits)
    each_mbps = np.array([rates_mbps, *(usage_of(own, allocation).rates_mbps for own in others)])
    return Usage(holds, power_mw, each_mbps.min(axis=0), wires_mw, bits, each_mbps)


def _shared_tone_bits(problem: Problem, power_mw: Floats, allocation: Allocation) -> Floats:
    """[K, N] in 18, averaged over the decoding orders. With none, the postcoder is linear."""
    from .multiple_access import decoded_bits  # only 18 should compile its kernels

    link, power = link_of(problem), power_mw / problem.scenario.mask_mw[:, None]
    allocation = in_one_order(allocation, link.order)
    orders, shares = allocation.decoding_orders, allocation.time_shares
    if orders is None or shares is None:
        return decoded_bits(link, power, None)
    return np.tensordot(shares, [decoded_bits(link, power, order) for order in orders], axes=1)
