"""Which problems a study runs, and small versions of them for the slow solvers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..formulations.base import Problem, Variant, applies
from ..formulations.models.subsets import conic_size
from ..formulations.own_vectoring import OwnVectoring
from ..formulations.problems.catalogue import PROBLEMS, problem_class
from ..formulations.robust import is_robust
from ..network.scenario import Scenario, without_gap
from ..network.support.errors import InputError, choose

# Twelve lines in three groups on four tones, which take some ten seconds from cold.
_QUICK_CONIC_SIZE = 48
# With few lines the cones are cheap, and building them in cvxpy is what takes the time.
_QUICK_CONIC_TONES = 32


def chosen_kinds(
    problems: Iterable[int | str] | None, vectorings: Sequence[str] | None, usual: Iterable[int]
) -> list[tuple[type[Problem], str | None]]:
    """Pairs each problem class with each of the chosen vectorings that it supports.

    Without `problems` it takes the `usual` ones, and then "mmse" means only the postcoder.
    """
    kinds = list(dict.fromkeys(map(problem_class, problems or usual)))
    if not vectorings:
        return [(kind, name) for kind in kinds for name in kind.vectorings or [None]]
    known = [*dict.fromkeys(n for k in kinds for n in (*k.vectorings, *k.further_vectorings))]
    if not known:
        raise InputError("vectoring: the chosen problems count direct bits. Leave it out.")
    given = [vectorings] if isinstance(vectorings, str) else vectorings
    own = [*{id(name): name for name in given if isinstance(name, OwnVectoring)}.values()]
    wanted = [choose("vectoring", n, known) for n in given if not isinstance(n, OwnVectoring)]
    further = set(wanted).difference(*(kind.vectorings for kind in kinds if not problems))
    pairs: list[tuple[type[Problem], str | None]] = []
    for kind in kinds:
        names = [name for name in kind.vectorings if name in wanted]
        names += [name for name in kind.further_vectorings if name in further]
        names += [
            name for name in own if kind.own_vectoring and isinstance(name, kind.own_vectoring)
        ]
        pairs += [(kind, name) for name in (names if kind.vectorings else [None])]
    if len(set(pairs)) < len(pairs):
        raise InputError("vectoring: two of your own have the same name. Give each another.")
    for name in (name for name in own if all(name is not other for _, other in pairs)):
        raise InputError(f"vectoring: '{name}' fits none of the chosen problems. Add 34 or 48.")
    return pairs


def is_in_the_paper(kind: type[Problem], vectoring: str | None) -> bool:
    """The paper poses 34 only with linear postcoders."""
    return kind.shares_tones or vectoring != "gdfe"


def chosen_problems(
    scenario: Scenario,
    problems: Iterable[int | str] | None,
    vectorings: Sequence[str] | None,
    variants: Sequence[Variant] = (),
) -> list[Problem]:
    every = [kind.number for kind in PROBLEMS if scenario.has_channel or not kind.vectorings]
    return [
        kind(scenario, name, [v for v in variants if applies(v, kind.direction, name)])
        for kind, name in chosen_kinds(problems, vectorings, every)
    ]


def small_gdfe(problem: Problem) -> Problem:
    """Returns the convex case of 18 on few enough tones for cvxpy, or `problem` if it is that."""
    if is_robust(problem):  # it is refused at any size
        return problem
    scenario = problem.scenario
    excess = max(conic_size(scenario) / _QUICK_CONIC_SIZE, scenario.shape[0] / _QUICK_CONIC_TONES)
    step = min(math.ceil(excess), scenario.shape[0])
    if step == 1 and scenario.snr_gap == 1:
        return problem
    return replace(problem, scenario=without_gap(scenario.thinned(step)))
