"""From the multipliers of a relaxation to a bound and its proof."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ...formulations.base import Problem
from ...formulations.linear.formulation import guarantee_name, least_rate_name, sustain_name
from ...formulations.linear.least_rates import rate_of
from ...formulations.linear.presolve import Presolved
from ...formulations.linear.program import Program
from ...formulations.linear.splits import NodePath
from ...formulations.linear.steps import ObjectiveStep
from ...formulations.models.polylines import SEGMENT_ROW
from ...formulations.objectives import LinearObjective
from ...formulations.problem_link import rates_alone_mbps
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.proofs import DualProof, FarkasProof, Leaf, RowProof
from ...formulations.robust import is_robust
from ...network.display.text import some_of
from ...network.support.arrays import Bools, Floats, Ints
from ..core.bounds import INFEASIBLE, Bound, DualSolution
from ..core.instance import Instance
from ..plan import dead_lines
from .relaxation import LpRelaxation

_MOST_DROPPED, _MOST_NAMED = 40, 6
# More than the share of the count prices that validation adds for rounding.
_ROUNDING = 4e-12

# From the quantities' reduced costs to a true bound on the tones' part of the Lagrangian.
Ceiling = Callable[[Floats], float]


def _bound_of(stated: StatedProblem, relaxation: LpRelaxation, ceiling: Ceiling) -> Bound | None:
    """The bound that the relaxation's multipliers prove, or None if they prove nothing."""
    if (y := relaxation.y) is None:
        return None
    instance, logarithmic = Instance.of(stated.problem), stated.objective.logarithmic
    if relaxation.infeasible:
        y = _sparsified_ray(relaxation, y)
    elif logarithmic and instance.dead.any() and stated.formulation.narrows:
        return instance.with_proof(DualSolution(instance.unpriced(instance.dead), 0.0))
    if not stated.has_rows:
        dual = _plain_dual(instance, relaxation, y, ceiling)
        return dual and instance.converted(instance.with_proof(dual))
    if relaxation.infeasible:
        return _farkas_bound(stated, relaxation, y, ceiling)
    if logarithmic:
        return _mean_bound(stated, instance, relaxation.pricer.program, y, ceiling)
    y, value = _certified(relaxation.pricer.program, y, 1.0, ceiling)
    proof = _row_proof(relaxation.pricer.program, y, 1.0)
    is_a_rate = stated.formulation.narrows and stated.sign > 0
    reached = relaxation.feasible_value if is_a_rate else None
    return Bound(value, proof, reached) if np.isfinite(value) else None


def _certified(
    program: Presolved, y: Floats, objective_weight: float, ceiling: Ceiling
) -> tuple[Floats, float]:
    """Multipliers near y, and their Lagrangian bound with all rounding allowed for."""
    y, rest, _ = program.certified(y, objective_weight)
    return y, ceiling(program.reduced_rounded_up(y, objective_weight)) + rest


def node_bound(
    stated: StatedProblem, relaxation: LpRelaxation, ceiling: Ceiling, step: ObjectiveStep | None
) -> Bound | None:
    """The bound of the root or of a node, rounded down to the objective's step."""
    if (conflict := stated.presolved.conflict) is not None:
        return conflict_bound(stated, conflict)
    bound = _bound_of(stated, relaxation, ceiling)
    if bound is None or step is None or not isinstance(bound.proof, RowProof):
        return bound
    proof = replace(bound.proof, objective_step=step.step)
    return replace(bound, value=step.rounded_down(bound.value), proof=proof)


def with_ceilings(
    problem: Problem, bound: Bound, levels: Floats | None, nodes: int, order: Ints | None = None
) -> Bound:
    """Adds what guides the checker's search of the tones. `levels` are in the objective's units."""
    assert isinstance(proof := bound.proof, DualProof)
    has_rows = isinstance(proof, RowProof)
    unit = problem.scenario.mbps_per_bit if has_rows else Instance.of(problem).unit
    levels = None if levels is None else levels / unit
    proof = replace(proof, ceilings_bits=levels, group_order=order, ceiling_nodes=nodes)
    return replace(bound, proof=proof)


def count_leaf(problem: Problem, relaxation: LpRelaxation, path: NodePath) -> tuple[float, Leaf]:
    """A node with no rows but those of its splits, as a `CountTreeProof` has it."""
    instance, y, ceiling = Instance.of(problem), relaxation.y, relaxation.pricer.ceiling
    if y is None or (dual := _plain_dual(instance, relaxation, y, ceiling, len(path))) is None:
        return math.inf, Leaf(path, {})
    weights, prices = instance.weights_and_prices(dual.multipliers)
    arrays = {"weights": weights, "count_prices_bits": abs(y[: len(path)]) / instance.unit}
    arrays |= {} if prices is None else {"prices_bits_per_mw": prices}
    leaf = Leaf(path, {key: own.tolist() for key, own in arrays.items()})
    return instance.in_objective_units(dual.bound), leaf


def mixing_of(relaxation: LpRelaxation) -> Floats | None:
    """What a certificate holds of the softmax shares, in a problem with no added rows."""
    program = relaxation.pricer.program
    if not relaxation.temperature or relaxation.y is None:
        return None
    instance = Instance.of(program.problem)
    multipliers = instance.multipliers_for(program, relaxation.y)
    weights, prices = instance.weights_and_prices(
        multipliers * instance.unit / relaxation.temperature
    )
    return weights if prices is None else np.append(weights, prices)


def conflict_bound(stated: StatedProblem, names: Iterable[str], y: Floats | None = None) -> Bound:
    """The proof that these rows leave no allocation, with any rows that their ranges rest on."""
    program = stated.priced
    needed, y = program.rows_behind(list(names)), np.zeros(len(program.rows)) if y is None else y
    rows = tuple(row.name for row in stated.formulation.rows if row.name in needed)
    proof = _row_proof(program, y, 0.0)
    return Bound(INFEASIBLE, FarkasProof(**vars(proof), conflicting_rows=rows))


def missing_ranges(program: Presolved, y: Floats) -> str:
    """Says which variables keep these multipliers from giving a bound, if any do."""
    names = some_of(program.certified(y, 1.0)[2], _MOST_NAMED)
    return names and f"No bound is certified. For one, give {names} a finite range."


def _farkas_bound(
    stated: StatedProblem, relaxation: LpRelaxation, y: Floats, ceiling: Ceiling
) -> Bound | None:
    program = relaxation.pricer.program
    y, value = _certified(program, y, 0.0, ceiling)
    if not value < 0:
        return None
    named = np.flatnonzero((y != 0) | _removing_in_conflict(relaxation, y)).tolist()
    y = stated.priced.multipliers_from(program.multipliers_by_name(y))
    return conflict_bound(stated, (program.rows[r].name for r in named), y)


def _mean_bound(
    stated: StatedProblem, instance: Instance, program: Presolved, y: Floats, ceiling: Ceiling
) -> Bound | None:
    """The multipliers of the segments' rows weigh the rates, and that sum bounds their mean."""
    proof = _row_proof(program, y, 1.0)
    named = dict(proof.row_multipliers)
    weights = np.array([named.pop(f"{SEGMENT_ROW}[{n}]", 0.0) for n in range(instance.line_count)])
    terms = {rate_of(stated.priced, n): weight for n, weight in enumerate(weights.tolist())}
    weighted = replace(stated.priced, objective=LinearObjective(terms))
    own, rest, _ = weighted.certified(weighted.multipliers_from(named), 1.0)
    named = weighted.multipliers_by_name(own)
    weighted_mbps = ceiling(program.reduced_rounded_up(y, 1.0)) + rest
    value = instance.bound(weights, weighted_mbps / instance.mbps_per_bit) * instance.mbps_per_bit
    proof = replace(proof, weights=weights, row_multipliers=named)
    return Bound(value, proof) if np.isfinite(value) else None


def _row_proof(program: Program, y: Floats, objective_weight: float) -> RowProof:
    instance = Instance.of(program.problem)
    multipliers = instance.multipliers_for(program, y, objective_weight)
    shown = instance.weights_and_prices(
        multipliers / (multipliers[: instance.line_count].sum() or 1)
    )
    return RowProof(*shown, row_multipliers=program.multipliers_by_name(y))


def _plain_dual(
    instance: Instance, relaxation: LpRelaxation, y: Floats, ceiling: Ceiling, splits: int = 0
) -> DualSolution | None:
    """With no added rows but the first `splits`: the dual solution of the paper's own form."""
    program, objective_weight = relaxation.pricer.program, float(not relaxation.infeasible)
    y, budgets = y.copy(), slice(len(y) - instance.price_count, None)
    weights = instance.multipliers_for(program, y, objective_weight)[: instance.line_count]
    if not weights.any():
        return None
    # A price of zero would buy a line of any weight endless power.
    alone_bits = rates_alone_mbps(program.problem) / instance.mbps_per_bit
    y[budgets] = y[budgets].clip(1e-13 * weights @ alone_bits * instance.unit / instance.budget_mw)
    multipliers = instance.multipliers_for(program, y, objective_weight)
    value = ceiling(relaxation.pricer.reduced(y, objective_weight))
    # The count prices cancel against the tones' values, which could make a node pass for empty.
    counts = np.where(y > 0, program.upper, np.where(y < 0, program.lower, 0))[:splits]
    value += counts @ y[:splits] + _ROUNDING * (counts + instance.unit_count) @ abs(y[:splits])
    value = value / instance.unit + multipliers[instance.line_count :].sum()
    if relaxation.infeasible:
        proves = value + 1e-8 * abs(value) < weights @ instance.floors
        return DualSolution(multipliers, INFEASIBLE) if proves else None
    bound, reached = instance.bound(multipliers, value), relaxation.feasible_value
    reached = None if reached is None or instance.objective.logarithmic else reached / instance.unit
    return DualSolution(multipliers, bound, reached) if np.isfinite(bound) else None


def _sparsified_ray(relaxation: LpRelaxation, y: Floats) -> Floats:
    """Drops from a Farkas ray the rows that it does not need, if they are few."""
    pricer = relaxation.pricer
    enough = pricer.lagrangian(y, 0.0) / 10
    budgets = pricer.program.problem.has_budgets * len(pricer.program.problem.scenario.groups)
    rows = np.flatnonzero(y[: len(y) - budgets])
    if len(rows) <= _MOST_DROPPED and pricer.choices.is_complete:
        for row in rows[np.argsort(abs(y[rows]) / pricer.program.scales.row[rows])]:
            trial = np.where(np.arange(len(y)) == row, 0.0, y)
            y = trial if pricer.lagrangian(trial, 0.0) <= enough else y
    return y


def _removing_in_conflict(relaxation: LpRelaxation, y: Floats) -> Bools:
    """Finds the rows that take choices away and that the Farkas proof rests on."""
    pricer = relaxation.pricer
    if not pricer.choices.is_complete:
        return pricer.removing
    empty = np.flatnonzero(~pricer.allowed.any(axis=1))
    if not empty.size:
        values = pricer.choice_values(y, 0.0).values
        costly = values.max(axis=1) > np.where(pricer.allowed, values, -np.inf).max(axis=1)
        return pricer.removing & costly[pricer.block]
    rows = pricer.removing & (pricer.block == empty[0])
    for row in np.flatnonzero(rows)[:_MOST_DROPPED]:
        rows[row] = False
        rows[row] = pricer.allowed_by(rows)[empty[0]].any()
    return rows


def bound_by_dead_lines(problem: Problem) -> Bound | None:
    """With no added rows: the proof that a dead line holds the objective at zero, if it does."""
    instance, dead = Instance.of(problem), dead_lines(problem)
    lost = dead & (instance.floors > 0)
    if not (lost.any() or instance.objective.needs_every_line):
        return None
    channel, line = map(int, np.argwhere(lost if lost.any() else dead)[0])
    multipliers = instance.unpriced(1.0 * (np.arange(instance.line_count) == line))
    value, name = INFEASIBLE if lost.any() else 0.0, problem.scenario.lines[line]
    if not is_robust(problem):
        return instance.with_proof(DualSolution(multipliers, value, None if value else 0.0))
    named, shown = {least_rate_name(channel, name): 1.0}, instance.weights_and_prices(multipliers)
    if lost.any():
        named[guarantee_name(name)] = -1.0
        return Bound(value, FarkasProof(*shown, row_multipliers=named, conflicting_rows=()))
    if instance.objective.has_level:
        named = dict.fromkeys([*named, sustain_name(name)], 1 / float(instance.tiers[line]))
    return Bound(value, RowProof(*shown, row_multipliers=named), 0.0)
