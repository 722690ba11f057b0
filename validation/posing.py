"""Hands a problem and a result to the checker, in the form that a result file has."""

from functools import partial
from typing import Any

import numpy as np

from ..formulations.base import Problem, Usage, has_check
from ..formulations.linear.records import record_formulation
from ..formulations.own_vectoring import Precoder
from ..formulations.problems.stated import StatedProblem
from ..formulations.results.documents import plain
from ..formulations.results.result import Result
from ..formulations.results.result_keys import vectoring_tables
from ..formulations.robust import channels_of
from ..formulations.variants.records import is_built_in, record_variants
from ..network.scenario import Direction, Scenario
from ..network.scenario_records import scenario_outline
from ..network.support.errors import UnsupportedError
from .referee import problem as checked
from .referee.checks import Check, Json
from .referee.physics import Channel, Link
from .referee.rows import Formulation
from .referee.variant_rows import stated_formulation
from .referee.work import Work

# For each call of the solver that looks for a bare allocation's variables.
_SEARCH_S = 60.0


def channel_of(scenario: Scenario, direction: Direction) -> Channel:
    direct_bits = None if scenario.has_channel else scenario.direct_bits(direction)
    covariance_mw = scenario.upstream_covariance_mw if direction == "upstream" else None
    noise_mw = scenario.noise_mw(direction)
    return Channel(scenario.channel(direction), noise_mw, direct_bits, covariance_mw)


def upstream_link(scenario: Scenario) -> Link:
    grouping = np.equal.outer(range(len(scenario.groups)), scenario.group_of_line) * 1.0
    return Link(channel_of(scenario, "upstream"), grouping, True, scenario.mask_mw)


def posed(stated: StatedProblem, work: Work) -> tuple[Formulation, list[Check]]:
    """The checker gets the settings, and works out the mask and the rules from them itself."""
    problem, formulation = stated.problem, stated.formulation or stated.recorded_formulation
    settings = problem.scenario.settings.model_dump(include={"profile", "variants"}, mode="json")
    document = scenario_outline(problem.scenario) | {
        "problem": _number_of(problem),
        "vectoring": problem.vectoring,
        "vectoring_tables": vectoring_tables(problem),
        "scenario": settings,
        "variants": plain(record_variants(problem)),
        "edited": stated.edited,
        "formulation": None if formulation is None else record_formulation(formulation),
    }
    channels = [channel_of(own.scenario, problem.direction) for own in channels_of(problem)]
    with np.errstate(all="ignore"):
        p = checked.Problem(document, channels, work, problem.direction == "upstream")
        f, faults = stated_formulation(p, document)
    f.not_checked = stated.not_checked  # a user's own check may cover what could not be read
    f.find_values, f.own_checks = partial(_best_values, stated), partial(_own_checks, problem)
    return f, faults


def _number_of(problem: Problem) -> int:
    """Goes by the problem's facts, since a subclass may have a number of its own."""
    if problem.vectoring is None:
        return 40 if problem.direction == "upstream" else 61
    if isinstance(problem.vectoring, Precoder):
        return 48
    return 18 if problem.shares_tones else 48 if problem.has_budgets else 34


def claims_of(result: Result, stated: StatedProblem) -> Json:
    """The values of its variables count only beside its own rows."""
    is_own = (result.formulation or None) == (stated.formulation or None)
    values = result.variable_values if is_own else None
    certificate = result.certificate and vars(result.certificate)
    return vars(result) | {"certificate": certificate, "variable_values": values}


def _best_values(stated: StatedProblem, usage: Any) -> Json:
    values, _, timed_out = stated.completed(Usage(*usage[:-1]), _SEARCH_S)
    if timed_out:
        raise UnsupportedError(
            f"allocation: it cannot be checked, since {_SEARCH_S:g} s did not settle the best "
            "values of the model's own variables. Pass a result of this model, which has them."
        )
    return dict(values)


def _own_checks(problem: Problem, usage: Any) -> list[Check]:
    users = (own for own in problem.all_variants if has_check(own) and not is_built_in(own))
    faults = ((own.name, own.check(Usage(*usage[:-1]), problem)) for own in users)
    return [Check(name, not fault, str(fault or "")) for name, fault in faults]
