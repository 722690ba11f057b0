"""From a certificate's multipliers, and any tree of them, to a bound on the objective."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .checks import INF, LEAF_MISSING, NO_BOUND, Array, Json, Number, Terms, multipliers, require
from .lagrangian import most_of
from .prices import RAISE
from .problem import Problem
from .rows import Formulation, Row, Side, double_above, exact
from .searched import slots_to_price

# More than floating point can lose of a sum whose terms underflow.
_UNDERFLOW = 1e-200
_MOST_DEPTH, _HUGE = 1000, 10**200
# These keys of a certificate hold for every leaf too. Any weights are those of a geometric mean.
_OF_THE_ROOT = ("objective_step", "without_crosstalk", "weights")


def proved_bounds(f: Formulation, root: Json, conflicting_rows: Any) -> tuple[float, float]:
    """No allocation's objective is above the first. Minus infinity says that there is none.

    The second is that without any tree. An infeasible result names its `conflicting_rows`.
    """
    p, tree, by_rows = f.p, root.get("branches"), root.get("row_multipliers") is not None
    require(f.can_be_bounded, "no multipliers cover a model that could not be read")
    is_farkas = by_rows and tree is None and conflicting_rows is not None
    rows = [row for row in f.rows if not is_farkas or row.name in (conflicting_rows or ())]
    rows = [*rows, *f.sustains(), *f.guarantees(), *f.budgets()] if by_rows else f.budgets()
    sides = [side for row in rows for side in row.sides()]
    leaves = [] if tree is None else [*_leaves(f, tree, by_rows)]
    by_group = not p.vectoring or (by_rows and bool(root.get("without_crosstalk")))
    terms = sum(len(side.terms) for side in sides) + len(f.ranges) + len(f.objective)
    slots = (slots_to_price(p, leaf, by_group) for leaf, _ in leaves)
    p.work.within("slots to price in all leaves", sum(slots))
    of_splits = sum(len(side.terms) for _, above in leaves for side in above)
    p.work.within("terms to price in all leaves", len(leaves) * terms + of_splits)
    p.work.stage, bounds = "checking the bound", []
    for index, (proof, splits) in enumerate([(root | {"count_prices_bits": []}, []), *leaves]):
        p.work.part = index, 1 + len(leaves)
        if not by_rows:
            bounds.append(_by_weights(f, sides, splits, proof))
            continue
        proof = {key: root.get(key) for key in _OF_THE_ROOT} | proof
        if is_farkas or (index and "farkas_multipliers" in proof):
            ray = proof["farkas_multipliers" if index else "row_multipliers"]
            bounds.append(_no_point(f, sides + splits, proof | {"row_multipliers": ray}))
        else:
            bounds.append(_by_rows(f, sides + splits, proof))
    require(all(bound < INF for bound in bounds), NO_BOUND)
    return min(bounds[0], max(bounds[1:], default=INF)), bounds[0]


def _leaves(f: Formulation, tree: Any, by_rows: bool) -> Iterator[tuple[Json, list[Side]]]:
    """Each leaf, with the splits above it. Both sides of each must be there, to miss nothing."""
    require(f.p.number != 18, "it splits on who holds tones, and in problem 18 lines share them")
    waiting: list[tuple[Any, list[Side]]] = [(tree, [])]
    while waiting:
        node, splits = waiting.pop()
        require(isinstance(node, Mapping) and len(splits) <= _MOST_DEPTH, LEAF_MISSING)
        if not node.keys() & {"line", "holder", "variable", "variables"}:
            yield {key: own for key, own in node.items() if key not in _OF_THE_ROOT[:2]}, splits
            continue
        require(
            by_rows or "line" in node, "a tree without row multipliers can only split on counts"
        )
        name, terms, most = _split(f, node)
        name = f"split[{name if by_rows else len(splits)}]"
        waiting.append((node.get("at_most"), [*splits, *Row(name, terms, upper=most).sides()]))
        waiting.append((node.get("more"), [*splits, *Row(name, terms, lower=most + 1).sides()]))


def _split(f: Formulation, node: Any) -> tuple[str, Terms, int]:
    """Its name, an integer x, and an integer c. Either x ≤ c, or x ≥ c + 1."""
    (tones, lines), unsound = f.p.shape, "the two sides of a split may miss an allocation"
    if "line" in node:  # on how many of the lowest tones it holds
        line, end, most = node["line"], node.get("tones"), node.get("count")
        require(_are_integers(line, end, most) and 0 <= line < lines and end <= tones, unsound)
        quantity = ("holds", 0, line) if (f.p.starts < end).sum() == 1 else ("held", line, end)
        return f"{line},{end},{most}", {quantity: 1}, most
    if "holder" in node:
        line, tone = node["holder"], node.get("tone")
        require(_are_integers(line, tone) and 0 <= line < lines and 0 <= tone < tones, unsound)
        return f"{line},{tone}", {("holds", tone, line): 1}, 0
    names, most = node.get("variables", [node.get("variable")]), node.get("value")
    require(isinstance(names, list | tuple), unsound)
    terms: Terms = {("variable", str(name)): 1 for name in names}
    require(_are_integers(most) and terms.keys() <= f.integers, unsound)
    return f"{' + '.join(map(str, names))} at {most}", terms, most


def _are_integers(*given: Any) -> bool:
    return all(type(own) is int and abs(own) < 2**53 for own in given)


def _above(value: Number) -> float:
    require(value < _HUGE, NO_BOUND)
    return -INF if value == -INF else double_above(max(value, -_HUGE))


def _on_rates(weights: Array) -> Terms:
    return {("rate_mbps", n): exact(weight) for n, weight in enumerate(weights)}


def _by_rows(f: Formulation, sides: list[Side], proof: Json) -> float:
    if not f.is_mean:
        return _above(most_of(f.objective, f, sides, proof, True) + f.constant)
    # A weighted sum of the rates bounds their geometric mean.
    weights = multipliers("weights", proof["weights"], f.p.shape[1:])
    return _highest_mean(f.p, weights, _above(most_of(_on_rates(weights), f, sides, proof, True)))


def _no_point(f: Formulation, sides: list[Side], proof: Json) -> float:
    """Farkas: even an objective of zero would be negative."""
    is_negative = most_of({}, f, sides, proof, True) < -_UNDERFLOW
    require(is_negative, "its multipliers prove no conflict among the rows that it names")
    return -INF


def _by_weights(f: Formulation, budgets: list[Side], splits: list[Side], proof: Json) -> float:
    """From the w of (36), in 48 the λ of (49), and at a leaf a price for each count above it."""
    p, sides, prices = f.p, budgets + splits, np.zeros(0)
    weights = multipliers("weights", proof.get("weights"), p.shape[1:]) * p.on
    require(weights.any(), "the weights of all lines in use are zero")
    weights, per_bit = weights / weights.sum(), p.mbps_per_bit / weights.sum()
    if budgets:
        prices = multipliers("prices_bits_per_mw", proof.get("prices_bits_per_mw"), (len(budgets),))
    counts = multipliers("count_prices_bits", proof.get("count_prices_bits"), (len(splits),))
    # Where power is minimised, the lowest price is that of power itself.
    own = prices.min() if p.objective == "least-power" else 0.0
    y, own = np.append(prices - own, counts) * per_bit, own * per_bit
    require(own < INF, NO_BOUND)
    named = {side.name: side.sign * size for side, size in zip(sides, y, strict=True)}
    objective = _on_rates(weights) | {q: -exact(own) for side in budgets for q in side.terms}
    proof = proof | {"row_multipliers": named, "per_bit": per_bit}
    return _objective_bound(f, weights, own, _above(most_of(objective, f, sides, proof, False)))


def _objective_bound(f: Formulation, weights: Array, price: float, total: float) -> float:
    """If no allocation has more than `total` of Σ weight × rate − price × the power spent."""
    p, floors, counted = f.p, f.p.guaranteed_mbps, f.p.tiers * f.p.on > 0
    total += RAISE * abs(total)
    weighted_mbps = total + price * len(p.groups) * p.budget_mw
    if weighted_mbps + 1e-9 * abs(weighted_mbps) + _UNDERFLOW < weights @ floors:
        return -INF
    require(f.only_restricts, "it is for another objective")
    if p.objective == "least-power":
        require(price > 0, "a least power needs a price on every group")
        return -max((weights @ floors * (1 - RAISE) - total) / price * p.tone_step, 0.0)
    if p.objective == "sum":  # what the guarantees leave goes to the line that makes most of it
        require(weights[counted].all(), "a sum of rates needs a weight on every line in it")
        stretch = (p.tiers / weights)[counted].max()
        return float(p.tiers @ floors + max(total - weights @ floors, 0) * stretch)
    if f.is_mean:
        return _highest_mean(p, weights, total)
    return _highest_level(weights, p.tiers, floors, total)


def _highest_level(weights: Array, tiers: Array, floors: Array, total: float) -> float:
    """The greatest t with Σ weight × max(t × tier, floor) ≤ total. Lines rise one by one."""
    order, spare = np.argsort(floors / tiers), max(total - weights @ floors, 0)
    freed, slopes = np.cumsum((weights * floors)[order]), np.cumsum((weights * tiers)[order])
    return float(((spare + freed) / slopes)[slopes > _UNDERFLOW].min(initial=INF))


def _highest_mean(p: Problem, weights: Array, total: float) -> float:
    """Of the rates with Σ weight × rate ≤ total, each spends its exponent's share, or its floor."""
    counted = p.tiers * p.on > 0
    weights, floors = weights[counted], p.guaranteed_mbps[counted]
    require((weights > 1e-100).any(), "a geometric mean needs a weight on a line that counts in it")
    if total <= 0:  # that line gets nothing
        return 0.0
    require(weights.all(), "a geometric mean needs a weight on every line")
    shares = p.tiers[counted] / p.tiers[counted].sum()
    level = _highest_level(np.ones(len(shares)), shares, weights * floors, total * (1 + RAISE))
    return float(np.prod(np.maximum(level * shares / weights, floors) ** shares))
