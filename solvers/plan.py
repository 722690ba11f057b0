"""The plan of a solve of 34, 40, 48 or 61, from its sizes alone, and every refusal.

`fast` and `model` are two plans for one engine. Each threshold that picks a part of it is here.
"""

import math
import pkgutil
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np

from ..formulations.base import (
    ChangedRules,
    Problem,
    adds_rows,
    chooses_precoders,
    counts_wire_power,
)
from ..formulations.linear.formulation import BINARY_KINDS, Row
from ..formulations.models.offered_patterns import every_pattern, slot_count
from ..formulations.own_vectoring import OwnVectoring, too_large_a_table
from ..formulations.problem_link import MAX_PATTERNS, has_few_patterns, rates_alone_mbps
from ..formulations.problems.downstream_power import refuse_to_write_out
from ..formulations.problems.stated import StatedProblem, overrides_model
from ..formulations.problems.upstream_power import has_loose_bound
from ..formulations.robust import channels_of, is_robust
from ..formulations.variants.records import is_built_in
from ..network.display.text import some_of
from ..network.patterns import all_patterns, count_text, fewer_patterns, pattern_count
from ..network.support.arrays import IDLE, Bools
from ..network.support.errors import UnsupportedError
from .methods import METHODS, capability_of, first_beyond

NEWTON, LP = "Newton's method", "an LP in HiGHS"

# Without a user's rows, Newton's method can go on to the last digits.
FINEST_TOLERANCE, _LAST_DIGITS = 1e-7, 1e-9
# Newton's method factorises a dense matrix. It takes so many of a user's rows and variables, and
# so many channels times lines.
_NEWTON_ROWS, _NEWTON_WEIGHTS = 150, 600
_FEW_TERMS = 8
# Below this many choices an exact dual costs nothing, and a rough one seldom closes such a gap.
_FEW_CHOICES, _NARROW_GAP = 5_000, 5e-4
# Up to these sizes a solver gets somewhere on the whole model. Added rows make it much harder.
_FEW_BINARIES, _FEW_SLOTS, _FEW_UNITS = 20_000, 12_000, 256
_FEW_UNITS_FOR_LEVELS = 64
# With this few choices in all, a core saves nothing, and a tree can settle every tone.
_TINY = 100
# With more, as with one for each tone, a tree takes hours and seldom moves the bound.
MOST_INTEGERS = 200
# A small model has the whole solve to fall back on.
_MOST_SPLITS, _MOST_SPLITS_IF_SMALL = 2000, 200
# Where patterns are searched, a leaf may hold a ceiling for each tone.
_MOST_SPLITS_IF_SEARCHED = 500
# Up to this many patterns on all tones together, each is listed. The checker must be able to list
# as many: see validation/referee/work.py.
MOST_LISTED = MAX_PATTERNS
# Beyond this, trying every line on a single tone takes seconds.
_MOST_GROUPS = 64
# A pool keeps so many of its best patterns. Its memory aims at the first size, up to the second.
KEPT_PATTERNS, _POOL_BYTES, _MOST_POOL_BYTES = 8, 2**28, 2**31
_MOST_TABLE_BYTES, _MOST_BYTES_IN_18 = 2**29, 4 * 2**30


class Kind(NamedTuple):
    """A kind of tone: its name in the log, and the class that prices it.

    One that `is_listed` offers every pattern, so that a tree or a whole model can finish its work.
    """

    name: str
    path: str
    is_listed: bool = True


LISTED = Kind("listed patterns", "pricing.listed_patterns:ListedPatterns")
MANY = Kind("many patterns", "pricing.many_patterns:ManyPatterns", False)
PRECODERS = Kind("the best precoders", "pricing.best_precoders:BestPrecoders", False)


class Rounds(NamedTuple):
    """How many rounds of tabu search to run. After the `least`, a closed gap ends them."""

    least: int
    most: int


HASTY, BRIEF, THOROUGH = Rounds(1, 5), Rounds(2, 6), Rounds(3, 24)


@dataclass(frozen=True)
class Plan:
    """Attributes:
    tries: the root's tolerance and the local search's effort, while the gap stays open.
    by_group: whether each group is solved by itself.
    most_splits: of the tree, before any tightening.
    whole: whether the solver gets the whole model "always", "if the gap is open", or "never".
    lines_in_pool: where patterns are searched, how many of a group's lines the pool varies.
    """

    kind: Kind
    master: str
    tries: tuple[tuple[float, Rounds], ...]
    node_tolerance: float
    dive_tolerance: float
    dive_trials: int
    by_group: bool
    most_splits: int
    has_many_integers: bool
    whole: Literal["always", "if the gap is open", "never"]
    is_tiny: bool
    lines_in_pool: int

    def __str__(self) -> str:
        heuristics = "rounding and local search" if self.master == NEWTON else "cores"
        tree = f"up to {self.most_splits:,} splits" if self.most_splits else "none"
        return (
            f"plan: pricing by {self.kind.name}{', group by group' * self.by_group}; master: "
            f"{self.master}; heuristics: {heuristics}; tree: {tree}; whole model: {self.whole}"
        )

    def pricing(self) -> Any:
        return pkgutil.resolve_name(f"{__package__}.{self.kind.path}")


def plan_for(
    stated: StatedProblem, method: str, gap: float, model: Any = None, whole: bool = False
) -> Plan:
    """For `fast` or `model`. `model` is the user's own, if there is one."""
    problem, formulation = stated.problem, stated.formulation
    if method == "fast":
        refuse_unread(stated)
    needs_whole = whole or bool(formulation.unread) or not formulation.can_be_bounded
    kind = _kind_of(problem, method, stated.has_rows)
    units, lines = len(problem.rules.band_edges) - 1, int(problem.rules.on.sum())
    choices = units * (pattern_count(problem.groups_on) if problem.vectoring else lines)
    is_newton = method == "fast" and _suits_newton(stated)
    is_small = kind.is_listed and _is_small(stated, model, choices)
    if stated.objective.has_further_levels:  # a first level that goes whole leaves them no time
        is_small &= method == "fast" or units <= _FEW_UNITS_FOR_LEVELS
        needs_whole |= method == "model" and is_small
    if needs_whole:
        _refuse_if_implicit(problem, model)
    usual = max(gap / 50, FINEST_TOLERANCE)
    tries = ((FINEST_TOLERANCE if is_small else usual, THOROUGH),)
    if is_newton and kind.is_listed and not formulation and not is_robust(problem):
        is_rough = choices > _FEW_CHOICES and gap >= _NARROW_GAP
        tries = ((gap / 30, BRIEF),) * is_rough + ((FINEST_TOLERANCE, THOROUGH),)
    ranges = stated.presolved.z_upper - stated.presolved.z_lower
    integers = int((stated.presolved.z_integer & (ranges > 0)).sum())
    has_many_integers = integers > MOST_INTEGERS
    is_shortlist = model is not None and not model.layout.complete
    has_tree = bool(formulation) or (method == "model" and stated.has_rows)
    has_tree &= not (needs_whole or is_shortlist or has_many_integers)
    falls_back = method == "model" and is_small
    most_splits = _MOST_SPLITS_IF_SMALL if falls_back else _MOST_SPLITS
    most_splits = most_splits if kind.is_listed else _MOST_SPLITS_IF_SEARCHED * (integers > 0)
    is_plain = model is None and all(
        is_built_in(own) or isinstance(own, ChangedRules) for own in problem.all_variants
    )
    return Plan(
        kind=kind,
        master=NEWTON if is_newton else LP,
        tries=tries,
        node_tolerance=max(gap / 50, _LAST_DIGITS) if is_newton and not formulation else usual,
        dive_tolerance=max(usual, 1e-3 * is_newton * (not is_small)) if kind.is_listed else 1e-2,
        dive_trials=1 if not kind.is_listed else 3 if is_newton or problem.has_budgets else 12,
        # No built-in variant ties groups together, and under max-min each has its own optimum.
        by_group=problem.vectoring is None and is_plain and stated.objective.has_level,
        most_splits=has_tree * most_splits,
        has_many_integers=has_many_integers,
        whole="always" if needs_whole else "if the gap is open" if falls_back else "never",
        is_tiny=is_small and choices + units <= _TINY,
        lines_in_pool=max(
            int(_POOL_BYTES / _pattern_bytes(problem) - 1 - KEPT_PATTERNS) // len(problem.groups_on)
            - 1,
            2,
        ),
    )


def refuse_unread(stated: StatedProblem) -> None:
    """`fast` has only the rows that could be read as data."""
    if stated.formulation.unread or not stated.formulation.can_be_bounded:
        named = some_of(stated.formulation.unread, 4) or "the changes to the model's own rows"
        raise UnsupportedError(
            f"the method fast cannot honour {named}, since it takes only added rows that are "
            "linear. Use the method model."
        )


def lists_patterns(problem: Problem) -> bool:
    count = problem.scenario.shape[0] * pattern_count(problem.groups_on)
    return problem.vectoring is None or (count <= MOST_LISTED and has_few_patterns(problem))


def _kind_of(problem: Problem, method: str, has_rows: bool) -> Kind:
    """Under Bands, a search would have to ignore the bands."""
    if chooses_precoders(problem):
        return PRECODERS
    has_few_bands = problem.rules.has_bands and has_few_patterns(problem)
    is_listed = lists_patterns(problem) or (has_few_bands and (has_rows or method == "model"))
    return LISTED if is_listed else MANY


def _suits_newton(stated: StatedProblem) -> bool:
    """Whole bits leave kinks in 48 that no temperature rounds. A dead line needs an exact zero."""
    problem, formulation = stated.problem, stated.formulation
    if problem.has_budgets and problem.rules.whole_bits:
        return False
    if stated.has_rows and dead_lines(problem).any():
        return False
    weights = len(channels_of(problem)) * int(problem.rules.on.sum())
    coupling = (row for row in formulation.rows if not _is_on_one_tone(problem, row))
    count = len([*islice(coupling, _NEWTON_ROWS + 1)])
    return max(count, len(formulation.variables)) <= _NEWTON_ROWS and weights <= _NEWTON_WEIGHTS


def short_rows(stated: StatedProblem) -> list[Row]:
    """Those that tie a few holders on different tones, if they are too many for Newton's method."""
    rows = [
        row
        for row in stated.formulation.rows
        if len(row.terms) <= _FEW_TERMS
        and all(quantity[0] == "holds" for quantity in row.terms)
        and not _is_on_one_tone(stated.problem, row)
    ]
    return rows if len(rows) > _NEWTON_ROWS else []


def _is_on_one_tone(problem: Problem, row: Row) -> bool:
    """Whether it only takes choices away, so that no master gets it."""
    if not all(quantity[0] in BINARY_KINDS for quantity in row.terms):
        return False
    groups = problem.scenario.group_of_line
    return len({(q[1], problem.vectoring or groups[q[2]]) for q in row.terms}) <= 1


def dead_lines(problem: Problem) -> Bools:
    """[channels, N], the lines that are on and can carry no bit."""
    return np.array([rates_alone_mbps(own) == 0 for own in channels_of(problem)]) & problem.rules.on


def has_few_slots(problem: Problem) -> bool:
    """Whether a shortlist of 48 can keep every pattern."""
    tones, groups = problem.scenario.shape[0], problem.groups_on
    is_listable = tones * pattern_count(groups) <= _FEW_SLOTS
    return is_listable and tones * int((all_patterns(groups) != IDLE).sum()) <= _FEW_SLOTS


def _is_small(stated: StatedProblem, model: Any, choices: int) -> bool:
    problem = stated.problem
    if hasattr(model, "slot_table"):
        return len(model.slot_table) <= _FEW_SLOTS
    if problem.has_budgets:
        return slot_count(problem) <= _FEW_SLOTS and not is_robust(problem)
    has_few_units = len(problem.rules.band_edges) - 1 <= _FEW_UNITS
    return choices <= _FEW_BINARIES and (has_few_units or not stated.has_rows)


def _pattern_bytes(problem: Problem) -> int:
    """The memory that one pattern on every tone takes."""
    tones, _, groups = problem.scenario.shape
    on_wires = problem.has_budgets and counts_wire_power(problem)
    return 8 * tones * groups * (1 + len(channels_of(problem)) + groups * on_wires)


def _refuse_if_implicit(problem: Problem, model: Any) -> None:
    """Where the solver must get the whole model, that has to be written out."""
    from ..formulations.models.implicit_rows import ImplicitModel

    needs = "as whole=True and nonlinear parts need"
    if problem.vectoring:
        every_pattern(problem)  # says if they are too many, and what would help
    if problem.has_budgets and is_robust(problem):
        if model is None:
            problem.model()  # a variant that it cannot hold says so itself
        raise UnsupportedError(f"with Robust, problem 48 cannot go to a solver whole, {needs}.")
    refuse_to_write_out(problem)
    if isinstance(model, ImplicitModel):
        raise UnsupportedError(
            f"model: this model of 48 is implicit, so it cannot go to a solver whole, {needs}. "
            "Build it with problem.model(shortlist(problem))."
        )


def refusal(problem: Problem, method: str, model: object = None) -> str | None:
    """Says why the method cannot take the problem, and which can. None if it can."""
    is_tabulated = isinstance(problem.vectoring, OwnVectoring) or chooses_precoders(problem)
    name, groups = str(problem.vectoring), problem.groups_on
    if is_tabulated and (cause := too_large_a_table(name, problem.scenario, groups)):
        return cause
    if (cause := _cause(problem, method, model)) is None:
        return None
    if able := [other for other in METHODS if _cause(problem, other, model) is None]:
        listed = able[0] if len(able) == 1 else f"{', '.join(able[:-1])} or {able[-1]}"
        return f"{cause} Use the method {listed}."
    if has_loose_bound(problem):
        cure = "Use gdfe with profile.gap_db = 0"
        cure += ", and no fixed decoding order" * (problem.rules.decoding_order is not None)
        return f"{cause} No method can where 18 is not convex. {cure}."
    return f"{cause} No method can."


def _cause(problem: Problem, method: str, model: object) -> str | None:
    if method == "paper" and chooses_precoders(problem):
        return f"the paper has no algorithm for problem {problem.label}."
    if beyond := first_beyond(problem, capability_of(problem, method).features, model):
        return f"the method {method} cannot honour {beyond} in problem {problem.number}."
    if method == "heuristic" or not problem.vectoring:
        return None
    if problem.shares_tones:
        return _too_large_in_18(problem)
    if method == "paper":
        return too_many_for_the_paper(problem)
    tones, _, groups = problem.scenario.shape
    has_rows = len(channels_of(problem)) > 1 or any(map(adds_rows, problem.all_variants))
    if _kind_of(problem, method, has_rows or overrides_model(problem)) != MANY:
        return None
    if groups > _MOST_GROUPS:
        return (
            f"groups: a search of the patterns takes at most {_MOST_GROUPS} groups, "
            f"and there are {groups}."
        )
    least = 1 + KEPT_PATTERNS + sum(2 + (len(group) > 1) for group in problem.groups_on if group)
    if (size := least * _pattern_bytes(problem)) > _MOST_POOL_BYTES:
        return (
            f"a search of the patterns of {groups} groups on {tones:,} tones needs "
            f"{size / 2**30:,.1f} GiB, and the limit is {_MOST_POOL_BYTES / 2**30:g}. "
            "Raise profile.tone_step."
        )
    return None


def too_many_for_the_paper(problem: Problem) -> str | None:
    """Algorithms 3 and 5 try every pattern."""
    (tones, _, groups), count = problem.scenario.shape, pattern_count(problem.groups_on)
    excess = 8 * tones * count * groups * (1 + groups * problem.has_budgets) / _MOST_TABLE_BYTES
    if excess <= 1:
        return None
    return (
        f"an exhaustive search of {count_text(count)} patterns on each of {tones:,} tones needs "
        f"more than the limit of {_MOST_TABLE_BYTES / 2**30:g} GiB. {fewer_patterns(excess, tones)}"
    )


def _too_large_in_18(problem: Problem) -> str | None:
    """Newton's method for 18 holds several matrices of lines by lines on every tone."""
    tones, lines, groups = problem.scenario.shape
    if (size := 8 * tones * lines * (10 * lines + 8 * groups)) <= _MOST_BYTES_IN_18:
        return None
    step = problem.scenario.tone_step * math.ceil(size / _MOST_BYTES_IN_18)
    return (
        f"problem 18 with {lines} lines on {tones:,} tones needs {size / 2**30:.1f} GiB, and "
        f"the limit is {_MOST_BYTES_IN_18 / 2**30:g}. Set profile.tone_step to {step} or more."
    )
