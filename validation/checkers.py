"""One checker for each kind of proof. Each recomputes the bound, with no solver.

A checker returns a value that no allocation's objective exceeds, with a minimised objective
negated. Minus infinity means that there is no allocation. It raises `BadCertificateError` if the
proof proves nothing.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..formulations.base import Problem
from ..formulations.linear.formulation import BINARY_KINDS
from ..formulations.linear.splits import Split, restricted_to
from ..formulations.problems.stated import StatedProblem
from ..formulations.problems.upstream_power import has_few_subsets
from ..formulations.results import proofs
from .bounds import Multipliers, checked, checked_point_mw, mean_rate_bound_mbps, objective_bound
from .ceilings import Guide, tone_ceilings
from .count_trees import count_leaf_bound, listed_tables
from .exact_rows import ExactRows, rational
from .lagrangian import all_tables, can_list, unit_values
from .multiple_access import dual_bits
from .priced_rows import row_lagrangian
from .subsets import bits_by_subsets

# More than floating point can lose of a sum whose terms underflow.
_UNDERFLOW = 1e-200


def check_proof(stated: StatedProblem, proof: proofs.Proof) -> float:
    if not stated.formulation.can_be_bounded:
        raise proofs.BadCertificateError("no multipliers cover a model that could not be read")
    with np.errstate(all="ignore"):  # absurd multipliers overflow, and then give no finite bound
        if type(proof) in _CHECKERS_UNDER_ROWS:
            return _CHECKERS_UNDER_ROWS[type(proof)](stated, proof)
        bound = _CHECKERS[type(proof)](stated.problem, proof)
    if not stated.formulation.narrows and bound > -math.inf:
        raise proofs.BadCertificateError("it is for another objective")
    return bound


def check_enumeration(problem: Problem, proof: proofs.EnumerationProof) -> float:
    """Tries every pattern on every tone. If they are too many, it searches them with no guide."""
    if not can_list(problem):
        zeros = np.zeros(problem.scenario.shape[0])
        return check_ceilings(problem, proofs.CeilingProof(**vars(proof), ceilings_bits=zeros))
    multipliers = Multipliers.of(problem, proof.weights, proof.prices_bits_per_mw)
    values = unit_values(problem, all_tables(problem), multipliers.weights, multipliers.prices)
    return objective_bound(problem, multipliers, float(values.max(axis=1).sum()))


def check_ceilings(problem: Problem, proof: proofs.CeilingProof) -> float:
    """Repeats the branch and bound over each tone's patterns, down to the proof's ceilings."""
    multipliers = Multipliers.of(problem, proof.weights, proof.prices_bits_per_mw)
    tones, _, groups = problem.scenario.shape
    ceilings = checked("ceilings_bits", proof.ceilings_bits, (tones,)) / multipliers.total
    order, nodes = np.arange(groups), 0 if proof.ceiling_nodes is None else proof.ceiling_nodes
    if proof.group_order is not None and problem.vectoring != "thp":
        order = np.asarray(proof.group_order)
        if order.shape != (groups,) or (np.sort(order) != range(groups)).any():
            raise proofs.BadCertificateError("its group_order must list each group once")
    if not isinstance(nodes, int | np.integer):
        raise proofs.BadCertificateError("its ceiling_nodes must be a whole number")
    guide = Guide(ceilings, order.astype(int), int(nodes))
    proved = tone_ceilings(problem, multipliers.weights, multipliers.prices, guide)
    return objective_bound(problem, multipliers, float(proved.sum()))


def check_tangent(problem: Problem, proof: proofs.TangentProof) -> float:
    """Maximises the tangent plane of the concave inner problem of 18."""
    multipliers = Multipliers.of(problem, proof.weights, None)
    inner_bits = dual_bits(problem, multipliers.weights, checked_point_mw(problem, proof.point_mw))
    return objective_bound(problem, multipliers, inner_bits)


def check_subsets(problem: Problem, proof: proofs.SubsetProof) -> float:
    """Finds the best decoding order of each tone or box, by dynamic programming over subsets."""
    multipliers = Multipliers.of(problem, proof.weights, None)
    if not has_few_subsets(problem):
        raise proofs.BadCertificateError("this problem has too many subsets of lines to go through")
    boxes = proof.boxes if isinstance(proof, proofs.BoxProof) else None
    inner_bits = bits_by_subsets(problem, multipliers.weights, boxes)
    return objective_bound(problem, multipliers, inner_bits)


def check_count_tree(problem: Problem, proof: proofs.CountTreeProof) -> float:
    """Tries every pattern at each leaf, with a price on each count that was split on."""
    tables = listed_tables(problem)
    return max(count_leaf_bound(problem, tables, leaf) for leaf in proof.leaves)


def check_rows(stated: StatedProblem, proof: proofs.RowProof) -> float:
    """Maximises the Lagrangian in which every row of the stated problem is priced."""
    exact, weights = ExactRows(stated.problem, stated.formulation), None
    objective = exact.objective
    if stated.objective.logarithmic:  # the weighted sum of the rates bounds their mean
        weights = checked("weights", proof.weights, (len(stated.problem.scenario.lines),))
        objective = {("rate_mbps", n): rational(w) for n, w in enumerate(weights.tolist())}, 0
    bound = row_lagrangian(exact, proof, objective)
    if not bound < math.inf:
        raise proofs.BadCertificateError("its multipliers give no finite bound")
    return bound if weights is None else mean_rate_bound_mbps(stated.problem, weights, bound)


def check_row_tree(stated: StatedProblem, proof: proofs.RowTreeProof) -> float:
    """Checks each leaf as a proof by rows, with a further row for each branch above it."""
    if stated.problem.shares_tones:
        raise proofs.BadCertificateError(
            "it splits on who holds tones, and in problem 18 lines share them"
        )
    assert isinstance(proof.root, proofs.RowProof)
    bounds = []
    for path, multipliers in proof.leaves:
        key = "farkas_multipliers" if "farkas_multipliers" in multipliers else "row_multipliers"
        try:
            y = {name: value + 0.0 for name, value in multipliers[key].items()}
        except (KeyError, TypeError, AttributeError, OverflowError):
            raise proofs.BadCertificateError(
                "its branches are damaged, or a leaf is missing"
            ) from None
        if not all(_misses_no_allocation(stated, split) for split, _ in path):
            raise proofs.BadCertificateError("the two sides of a split may miss an allocation")
        node = replace(stated, formulation=restricted_to(stated.formulation, path, stated.problem))
        weights = multipliers.get("weights", proof.root.weights)
        own = replace(proof.root, weights=weights, row_multipliers=y)
        bounds.append(check_rows(node, own) if key == "row_multipliers" else _no_point(node, own))
    return max(bounds)


def _misses_no_allocation(stated: StatedProblem, split: Split) -> bool:
    """Whether its rows are x ≤ c and x ≥ c + 1, for an integer c and a sum x that is integer."""
    low, high = (split.row(more, stated.problem) for more in (False, True))
    integers = {("variable", item.name) for item in stated.formulation.variables if item.whole}
    on_integers = all(q[0] in BINARY_KINDS or q in integers for q in low.terms)
    is_integer = on_integers and all(x % 1 == 0 for x in (low.upper, *low.terms.values()))
    sides = (low.terms, low.lower, low.upper + 1, high.upper)
    return is_integer and sides == (high.terms, -math.inf, high.lower, math.inf)


def check_farkas(stated: StatedProblem, proof: proofs.FarkasProof) -> float:
    """With no objective, a negative Lagrangian leaves no allocation. Only the named rows count."""
    others = {row.name for row in stated.formulation.rows} - set(proof.conflicting_rows)
    return _no_point(stated, proof, others)


def _no_point(
    stated: StatedProblem, proof: proofs.RowProof, left_out: Collection[str] = ()
) -> float:
    exact = ExactRows(stated.problem, stated.formulation)
    unrounded = replace(proof, objective_step=None)
    if not row_lagrangian(exact, unrounded, ({}, 0), left_out) < -_UNDERFLOW:
        raise proofs.BadCertificateError(
            "its multipliers prove no conflict among the rows that it names"
        )
    return -math.inf


# These know only the problem's own rules, and so hold wherever a user has only restricted those.
_CHECKERS: Mapping[type, Callable[[Problem, Any], float]] = {
    proofs.EnumerationProof: check_enumeration,
    proofs.CeilingProof: check_ceilings,
    proofs.TangentProof: check_tangent,
    proofs.SubsetProof: check_subsets,
    proofs.BoxProof: check_subsets,
    proofs.CountTreeProof: check_count_tree,
}
_CHECKERS_UNDER_ROWS: Mapping[type, Callable[[StatedProblem, Any], float]] = {
    proofs.RowProof: check_rows,
    proofs.RowTreeProof: check_row_tree,
    proofs.FarkasProof: check_farkas,
}
