"""Powers of 18 under which added rows hold for the true rates, and not just nearly.

The model's rates are only what the powers allow, and a solver meets rows only to its tolerance.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares, linprog

from ...formulations.allocation import Allocation
from ...formulations.linear.program import Sparse
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import Floats, Ints
from ..core.evaluation import evaluate, usage_of
from ..core.incumbent import Incumbent, Solution
from ..core.run import Run
from .proofs import power_places

# By what share each power may move, in each linear step in turn. Mostly the first two will do.
_REACHES = (3e-3, 1e-4, 0.5, 0.5, 0.5, 0.2, 0.05, 3e-3, 1e-4, 1e-6)
_FIRST_REACH, _LEAST_REACH, _MOST_STEPS = 0.2, 0.01, 12
# What a step that ascends gains, against the cost of moving every power.
_ASCENT = 1e3
_PROBE, _PENALTY, _ACCURACY = 1e-5, 1e4, 1e-5
# Beyond this many tones, a line's powers move together on each run of neighbours.
_AGGREGATES = 64


def within_power_caps(stated: StatedProblem, power: Floats) -> Floats:
    """[K, N] in masks, scaled down into each row that does nothing but cap some powers."""
    program, power, count = stated.presolved, power.copy(), power.shape[1]
    (tones, lines), on_power = power_places(program), program.on_q[:, count:]
    mask_mw = stated.problem.scenario.mask_mw[tones]
    has_others = abs(program.on_q[:, :count]).sum(axis=1) + abs(program.on_z).sum(axis=1) > 0
    for sign, limits in ((1, program.upper), (-1, program.lower)):
        # A row that is met to its last digit would have to be added up exactly, which is slow.
        inward = np.where(np.isinf(program.upper - program.lower), 1 - 1e-11, 1.0)
        use, most = (sign * on_power).tocsr(), sign * limits * inward
        is_cap = ~has_others & (use.minimum(0).sum(axis=1) == 0) & (most >= 0)
        for r in np.flatnonzero(is_cap & (use @ (power[tones, lines] * mask_mw) > most)):
            own = slice(use.indptr[r], use.indptr[r + 1])
            places = tones[use.indices[own]], lines[use.indices[own]]
            if (used := (power[places] * mask_mw[use.indices[own]]) @ use.data[own]) > most[r]:
                power[places] *= most[r] / used
    return power


def repaired(
    stated: StatedProblem, found: Solution, rates_mbps: Floats, claimed: float | None, run: Run
) -> Solution | None:
    """`rates_mbps` and `claimed` are the solver's rates and optimal value."""
    incumbent, near = Incumbent[Solution](), found.variable_values
    enough = np.inf if claimed is None else claimed - _ACCURACY * abs(claimed)
    # Rows that could not be read hold, if at all, for the model's own rates.
    trims = [True] if stated.formulation.unread else [False, True]
    if not stated.formulation.unread:
        incumbent.offer(found)
    if (found.usage.rates_mbps > rates_mbps * (1 + _REACHES[1])).any():
        trims.reverse()
    for trim in trims:
        if incumbent.value >= enough or run.overdue:
            break
        run.report("fitting the powers")
        start = found
        if trim:
            start = evaluate(stated, _trimmed(stated, found.allocation, rates_mbps, run), run, near)
        incumbent.offer(start)
        for reach in _REACHES:
            if not start.violation or run.overdue:
                break
            start = evaluate(stated, _stepped(stated, start, reach, run), run, near)
            incumbent.offer(start)
    return incumbent.best


def polished(stated: StatedProblem, best: Solution, run: Run) -> Solution:
    """Sequential linear programming on the powers, for as long as that raises the objective."""
    mask_mw, reach = stated.problem.scenario.mask_mw[:, None], _FIRST_REACH
    for _ in range(0 if stated.objective.logarithmic else _MOST_STEPS):
        if run.stopped or reach < _LEAST_REACH:
            break
        run.report("fitting the powers")
        found = best
        for step, own in enumerate((reach, reach / 4, reach / 50)):  # the later ones mend rows
            moved = _stepped(stated, found, own, run, ascends=step == 0)
            power = within_power_caps(stated, np.asarray(moved.power_mw) / mask_mw)
            found = evaluate(
                stated, replace(moved, power_mw=power * mask_mw), run, best.variable_values
            )
            if not found.violation:
                break
        gain = -np.inf if found.violation else found.value - best.value
        best = found if gain > 0 else best
        reach = reach if gain > run.gap / 4 * abs(best.value) else reach / 4
    return best


def _scaled(allocation: Allocation, factors: Floats) -> Allocation:
    return replace(allocation, power_mw=np.asarray(allocation.power_mw) * factors)


def _trimmed(
    stated: StatedProblem, allocation: Allocation, rates_mbps: Floats, run: Run
) -> Allocation:
    """Each line's power, lowered until its rate is no more than the model's."""
    problem = stated.problem
    present_mbps = usage_of(problem, allocation).rates_mbps
    sends = rates_mbps > 1e-7 * present_mbps.max()

    def excess(logs: Floats) -> Floats:
        if run.overdue:  # the search takes this for a root, and ends
            return 0 * logs
        true_mbps = usage_of(problem, _scaled(allocation, np.exp(logs) * sends)).rates_mbps
        return np.log((true_mbps + 1e-30) / np.maximum(rates_mbps, 1e-30)) * sends

    first = np.full(len(sends), -1e-3)
    tolerances: dict[str, Any] = {"xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-12}
    logs = least_squares(excess, first, bounds=(-80, 0), method="dogbox", **tolerances).x
    return _scaled(allocation, np.exp(logs) * sends)


def _stepped(
    stated: StatedProblem, start: Solution, reach: float, run: Run, ascends: bool = False
) -> Allocation:
    """One LP on the linearised rates. It meets the rows, and `ascends` or moves powers least."""
    program, scenario, power_mw = stated.presolved, stated.problem.scenario, start.usage.power_mw
    tones, lines, groups = scenario.shape
    aggregates = min(tones, _AGGREGATES)
    # The variable that scales each power.
    factor = (np.arange(tones) * aggregates // tones)[:, None] * lines + np.arange(lines)
    q, z = program.values_in(start.usage), program.from_names(start.variable_values)
    assert z is not None
    z_step, count = reach * (abs(z) + program.scales.z), aggregates * lines
    slopes = _slopes(stated, start, factor) * reach
    moves = sparse.hstack([program.on_q @ slopes, program.on_z * z_step])
    sides, size = program.on_q @ q + program.on_z @ z, abs(moves).sum(axis=1).clip(1e-300)
    shares = power_mw / scenario.mask_mw[:, None]
    mask_row = np.arange(tones)[:, None] * groups + scenario.group_of_line
    places, shape = (mask_row.ravel(), factor.ravel()), (tones * groups, count + len(z))
    masks = sparse.csr_array((shares.ravel(), places), shape)
    scaled = sparse.diags_array(1 / size) @ moves
    matrix: Sparse = sparse.vstack([scaled, -scaled, masks]).tocsr()
    with np.errstate(over="ignore"):  # a row that nothing moves has no size
        room = [(program.upper - sides) / size, (sides - program.lower) / size]
    room = np.concatenate([*room, (1 - masks.sum(axis=1)).clip(0) / reach]).clip(-1e6, 1e6)
    missed = -(np.arange(len(room)) < 2 * len(size))[:, None].astype(float)
    up = np.append(np.ones(count), (program.z_upper - z) / z_step).clip(0, None)
    down = np.append(np.ones(count), (z - program.z_lower) / z_step).clip(0, None)
    if ascends:  # the integers keep their values
        up[count:][program.z_integer] = down[count:][program.z_integer] = 0.0
    cost = np.append(np.ones(count), np.zeros(len(z)))
    gains = np.append(slopes.T @ program.objective_q, program.objective_z * z_step) * ascends
    gains *= _ASCENT * count / (abs(gains).sum() or 1.0)
    costs = np.concatenate([cost - gains, cost + gains, [_PENALTY * count]])
    bounds = [(0, most) for most in (*up, *down, np.inf)]
    every = sparse.hstack([matrix, -matrix, sparse.csr_array(missed)]).tocsr()
    options = {"time_limit": run.lp_limit_s}
    found = linprog(costs, every[room < 1e6], room[room < 1e6], bounds=bounds, options=options).x
    if found is None:
        return start.allocation
    change = found[:count] - found[len(up) : len(up) + count]
    return _scaled(start.allocation, 1 + reach * change[factor])


def _slopes(stated: StatedProblem, start: Solution, factor: Ints) -> Sparse:
    """Of the program's quantities, in the variables that `factor[K, N]` names."""
    lines, count = factor.shape[1], int(factor.max()) + 1
    rates = np.zeros((count, lines))
    for n, own in enumerate(np.eye(lines)):
        probes = (_scaled(start.allocation, 1 + s * own) for s in (_PROBE, -_PROBE))
        up, down = (usage_of(stated.problem, probe).bits for probe in probes)
        assert up is not None and down is not None
        np.add.at(rates, factor[:, n], up - down)
    rates *= stated.problem.scenario.mbps_per_bit / (2 * _PROBE)
    places = power_places(stated.presolved)
    power_mw = start.usage.power_mw[places]
    entries = power_mw, (np.arange(len(power_mw)), factor[places])
    return sparse.vstack(
        [sparse.csr_array(rates.T), sparse.csr_array(entries, (len(power_mw), count))]
    )
