"""A formulation as a result file records it. A missing limit is null, and a fraction is "p/q"."""

import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, get_args

from ...network.support.arrays import IDLE
from ..base import Problem
from ..objectives import SUSTAINED, LinearObjective, Number, Quantity, Sense, Terms
from ..robust import is_robust
from .formulation import Formulation, Row, Variable

# Products of larger numbers would overflow.
LARGEST = 1e100


def without_huge(lower: float, upper: float) -> tuple[float, float]:
    """A limit beyond `LARGEST` is none to any solver."""
    lower, upper = float(lower), float(upper)
    return -math.inf if lower <= -LARGEST else lower, math.inf if upper >= LARGEST else upper


def record_formulation(formulation: Formulation) -> dict[str, Any]:
    if (objective := formulation.objective) is not None:
        terms, constant = _listed(objective.terms), _written(objective.constant)
        objective = {"terms": terms, "sense": objective.sense, "constant": constant}
    return {
        "objective": objective,
        "unread": formulation.unread,
        "loosened": formulation.loosened,
        "unsustained": formulation.unsustained,
        "variables": [{**v._asdict(), **_limits(v)} for v in formulation.variables],
        "rows": [
            {"name": row.name, **_limits(row), "terms": _listed(row.terms)}
            for row in formulation.rows
        ],
    }


def restore_formulation(record: Mapping[str, Any]) -> Formulation:
    """Raises ValueError, KeyError or TypeError if the record is damaged."""
    objective = record["objective"]
    if objective is not None:
        if objective["sense"] not in get_args(Sense):
            raise ValueError(f"the sense {objective['sense']!r} is unknown")
        terms = None if objective["terms"] is None else _terms(objective["terms"])
        objective = LinearObjective(terms, objective["sense"], _finite(objective["constant"]))
    return Formulation(
        rows=tuple(Row(str(r["name"]), _terms(r["terms"]), *_range(r)) for r in record["rows"]),
        variables=tuple(map(_variable, record["variables"])),
        objective=objective,
        unsustained=tuple(map(int, record["unsustained"])),
        unread=tuple(map(str, record["unread"])),
        loosened=bool(record["loosened"]),
    )


def check_quantities(formulation: Formulation, problem: Problem) -> None:
    """Raises ValueError for a term that the problem does not have."""
    names = {SUSTAINED[1], *(variable.name for variable in formulation.variables)}
    if len(names) <= len(formulation.variables):
        raise ValueError("two variables have one name")
    objective_terms = formulation.objective.terms if formulation.objective else None
    used = {q for row in formulation.rows for q in row.terms} | set(objective_terms or ())
    ranges = _index_ranges(problem) | {"variable": [names]}
    for kind, *index in used:
        allowed = ranges.get(kind, [])
        fits = len(index) == len(allowed) > 0
        if not fits or any(i not in own for i, own in zip(index, allowed, strict=True)):
            raise ValueError(f"problem {problem.number} has no {kind}{index}")


def _index_ranges(problem: Problem) -> dict[str, list[Any]]:
    tones, lines, groups = map(range, problem.scenario.shape)
    pattern = [(*group, IDLE) for group in problem.groups_on]
    ranges: dict[str, list[Any]] = {"rate_mbps": [lines]}
    if problem.shares_tones or problem.has_budgets:
        ranges["power_mw"] = [tones, lines]
    if not problem.shares_tones:
        ranges["holds"] = [tones, lines]
    if problem.vectoring and not problem.shares_tones:
        ranges["pattern_used"] = [tones, *pattern]
    if problem.has_budgets and not is_robust(problem):
        ranges["wire_power_mw"] = [tones, groups]
        ranges["pattern_power_mw"] = ranges["bits"] = [tones, lines, *pattern]
    return ranges


def _variable(record: Mapping[str, Any]) -> Variable:
    lower, upper = _range(record)
    return Variable(str(record["name"]), float(lower), float(upper), bool(record["whole"]))


def _limits(item: Row | Variable) -> dict[str, float | str | None]:
    return {
        "lower": None if item.lower == -math.inf else _written(item.lower),
        "upper": None if item.upper == math.inf else _written(item.upper),
    }


def _range(record: Mapping[str, Any]) -> tuple[Number, Number]:
    lower, upper = record["lower"], record["upper"]
    return (
        -math.inf if lower is None else _finite(lower),
        math.inf if upper is None else _finite(upper),
    )


def _listed(terms: Terms | None) -> list[list[Any]] | None:
    return None if terms is None else [[_written(a), *quantity] for quantity, a in terms.items()]


def _terms(listed: Sequence[Sequence[Any]]) -> Terms:
    terms: dict[Quantity, Number] = {}
    for value, *quantity in listed:
        key, value = tuple(quantity), _finite(value)
        if not key or not all(type(part) in (int, str) for part in key):
            raise ValueError(f"a term is about {quantity}")
        terms[key] = Fraction(terms[key]) + Fraction(value) if key in terms else value
    return {quantity: value for quantity, value in terms.items() if value}


def _written(number: Number) -> float | str:
    return f"{number.numerator}/{number.denominator}" if isinstance(number, Fraction) else number


def _finite(value: Any) -> Number:
    if isinstance(value, str) and re.fullmatch(r"-?\d+/[1-9]\d*", value):
        value = Fraction(value)
    if isinstance(value, str) or not abs(value) <= LARGEST:
        raise ValueError(f"a row holds {value}")
    return value if isinstance(value, Fraction) else float(value)
