"""The options of `solve`, checked against each other and against the problem."""

from typing import Annotated

from pydantic import Field, InstanceOf

from ..formulations.base import Problem, fixed_order
from ..formulations.results.result import Result
from ..network.bands import BAND_RULES
from ..network.support.errors import InputError, UnsupportedError
from ..network.support.sections import Number, Section, Text, Whole, one_of, parse
from .methods import METHOD_OPTIONS
from .paper.weights import STEP_RULES

_LIMITS = ("gap", "time_limit_s")


class Options(Section):
    gap: Annotated[Number, Field(ge=0, lt=1)]
    time_limit_s: Annotated[float, Field(ge=0)] | None = None
    solver: Text | None = None
    solver_options: dict[str, object] | None = None
    warm_start: bool | None = None
    model: object = None
    whole: bool | None = None
    start: InstanceOf[Result] | None = None
    tighten_s: Annotated[Number, Field(ge=0)] | None = None
    tighten_steps: Annotated[Whole, Field(ge=0)] | None = None
    iterations: Annotated[Whole, Field(ge=1)] | None = None
    step_rule: Annotated[Text, one_of(*STEP_RULES)] | None = None
    step: Annotated[Number, Field(gt=0)] | None = None
    price_step: Annotated[Number, Field(gt=0)] | None = None
    time_sharing: bool | None = None
    bands: Annotated[Whole, Field(ge=1)] | None = None
    band_rule: Annotated[Text, one_of(*BAND_RULES)] | None = None
    reserved_tones: Annotated[Whole, Field(ge=0)] | None = None


def check_limits(gap: float, time_limit_s: float | None) -> None:
    parse(Options, {"gap": gap, "time_limit_s": time_limit_s})


def own_options(method: str, checked: Options) -> dict[str, object]:
    """Returns the method's options that were given, and refuses another method's."""
    given = {key: value for key, value in checked if value is not None and key not in _LIMITS}
    for key in given.keys() - METHOD_OPTIONS[method]:
        owner = " or ".join(name for name, keys in METHOD_OPTIONS.items() if key in keys)
        raise UnsupportedError(
            f"{key}: this is an option of the method {owner}, not of {method}. Change the method."
        )
    return given


def refuse_idle_options(problem: Problem, checked: Options) -> None:
    """Refuses the options that would have no effect."""
    if checked.band_rule is not None and checked.bands is None:
        raise InputError("band_rule: it needs a number of bands. Set bands too.")
    has_printed_prices = problem.has_budgets and checked.step_rule == "printed"
    if checked.price_step is not None and not has_printed_prices:
        raise InputError(
            "price_step: only problem 48 has it, under the printed step_rule. Drop it."
        )
    if checked.time_sharing is not None and not problem.shares_tones:
        raise InputError("time_sharing: only Algorithm 2 has it, in problem 18. Drop it.")
    if checked.time_sharing and fixed_order(problem) is not None:
        raise InputError("time_sharing: the problem has one fixed decoding order. Drop either.")


def refuse_misfits(problem: Problem, checked: Options) -> None:
    if checked.bands is not None and problem.rules.has_bands:
        raise InputError("bands: the problem has bands of its own. Leave this option out.")
    earlier = problem if checked.start is None else checked.start.problem
    if earlier.number != problem.number or earlier.scenario.shape[1:] != problem.scenario.shape[1:]:
        raise InputError(
            "start: it is for another problem or other lines. Pass an earlier result of this one."
        )
