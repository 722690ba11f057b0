"""`solve`: checks the request, picks the routine, and runs it."""

import inspect
import math
from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

from pydantic import Field, InstanceOf

from ..formulations.problems.catalogue import Problem
from ..formulations.results.result import Result
from ..network.bands import BAND_RULES
from ..network.support.errors import InputError, UnsupportedError, choose
from ..network.support.sections import Number, Section, Text, Whole, one_of, parse
from .capabilities import refuse_unhonoured
from .core.results import finish
from .core.run import Outcome, Progress, Run
from .paper.weights import STEP_RULES

METHODS = ("fast", "model", "paper", "heuristic")

# Module and function, by method and problem. They load on demand, since some are slow to import.
_ROUTINES = {
    "fast": {
        **dict.fromkeys((34, 40, 48, 61), "fast.decomposition.solve_fast"),
        18: "fast.convex_gdfe.solve_gdfe_fast",
    },
    "model": {
        **dict.fromkeys((34, 40, 61), "declarative.at_mask.solve_tone_model"),
        48: "declarative.tangent_refinement.solve_power_model",
        18: "declarative.subset_generation.solve_gdfe_model",
    },
    "paper": {
        18: "paper.algorithm2.algorithm2",
        34: "paper.algorithm3.algorithm3",
        40: "paper.algorithm4.algorithm4",
        48: "paper.algorithm5.algorithm5",
        61: "paper.algorithm4.algorithm4",
    },
    "heuristic": dict.fromkeys((18, 34, 40, 48, 61), "paper.algorithm6.algorithm6"),
}
_OWN_OPTIONS = {
    "fast": ("start",),
    "model": ("solver", "solver_options", "warm_start", "model"),
    "paper": ("iterations", "step_rule", "step", "price_step"),
    "heuristic": ("bands", "band_rule", "reserved_tones"),
}


class _Options(Section):
    gap: Annotated[Number, Field(ge=0, lt=1)]
    time_limit_s: Annotated[float, Field(ge=0)] | None = None
    solver: Text | None = None
    solver_options: dict[str, Any] | None = None
    warm_start: bool | None = None
    model: Any = None
    start: InstanceOf[Result] | None = None
    iterations: Annotated[Whole, Field(ge=1)] | None = None
    step_rule: Annotated[Text, one_of(*STEP_RULES)] | None = None
    step: Annotated[Number, Field(gt=0)] | None = None
    price_step: Annotated[Number, Field(gt=0)] | None = None
    bands: Annotated[Whole, Field(ge=1)] | None = None
    band_rule: Annotated[Text, one_of(*BAND_RULES)] | None = None
    reserved_tones: Annotated[Whole, Field(ge=0)] | None = None


def check_limits(gap: float, time_limit_s: float | None) -> None:
    parse(_Options, {"gap": gap, "time_limit_s": time_limit_s})


def solve(
    problem: Problem,
    method: str = "fast",
    *,
    gap: float = 1e-3,
    time_limit_s: float | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Solves a problem. Ctrl-C or the time limit ends it with the best allocation so far.

    Args:
        method: "fast", "model", "paper" or "heuristic".
        gap: the status is "optimal" only within this share of the bound.
        progress: called now and then with a stage's name, and its share done or None.
        options: the method's own; docs/python.md lists them.
    """
    if not isinstance(problem, Problem):
        raise InputError("problem: pass a problem, such as UpstreamFdma(load_scenario()).")
    method = choose("method", method, METHODS)
    checked = parse(_Options, {"gap": gap, "time_limit_s": time_limit_s, **options})
    own = {key: value for key, value in checked if key in options and value is not None}
    for key in own.keys() - _OWN_OPTIONS[method]:
        owner = next(name for name, keys in _OWN_OPTIONS.items() if key in keys)
        raise UnsupportedError(
            f"{key}: this is an option of the method {owner}, not of {method}. Change the method."
        )
    if "band_rule" in own and "bands" not in own:
        raise InputError("band_rule: it needs a number of bands. Set bands too.")
    if "price_step" in own and (problem.number, own.get("step_rule")) != (48, "printed"):
        raise InputError(
            "price_step: only problem 48 has it, under the printed step_rule. Drop it."
        )
    refuse_unhonoured(problem, method)
    if "bands" in own and len(problem.rules.band_edges) <= problem.scenario.shape[0]:
        raise InputError("bands: the problem has bands of its own. Leave this option out.")
    if (start := checked.start) and (start.problem.number, start.problem.scenario.shape[1:]) != (
        problem.number,
        problem.scenario.shape[1:],
    ):
        raise InputError(
            "start: it is for another problem or other lines. Pass an earlier result of this one."
        )
    routine = _routine(method, problem)
    limit_s = math.inf if checked.time_limit_s is None else checked.time_limit_s
    recorded = {"gap": checked.gap, "time_limit_s": limit_s if limit_s < math.inf else None}
    recorded |= _defaults(routine) | own
    recorded = {key: value for key, value in recorded.items() if key not in ("model", "start")}
    run = Run(checked.gap, limit_s, progress)
    with run.catching_interrupts():
        return finish(problem, method, routine(problem, run, **own), run, recorded)


def _routine(method: str, problem: Problem) -> Callable[..., Outcome]:
    module, function = _ROUTINES[method][problem.number].rsplit(".", 1)
    import_module("..network.vectoring.link", __package__)  # compiles before the clock starts
    return getattr(import_module(f".{module}", __package__), function)


def _defaults(routine: Callable[..., Outcome]) -> dict[str, Any]:
    parameters = inspect.signature(routine).parameters.values()
    return {item.name: item.default for item in parameters if item.default is not item.empty}
