"""`solve`: from a problem, through a method's outcome, to a result."""

import inspect
import math
import sys
from collections.abc import Callable, Mapping
from typing import Any

from ..formulations.base import Problem
from ..formulations.results.result import Result
from ..formulations.results.result_files import refuse_lost_channel
from ..network.display.progress import Progress, shown
from ..network.support.errors import InputError, UnsupportedError, choose
from ..network.support.sections import parse
from .core.run import Run
from .methods import METHODS, capability_of
from .options import Options, own_options, refuse_idle_options, refuse_misfits
from .plan import refusal
from .sizes import working_limit_s


def solve(
    problem: Problem,
    method: str = "fast",
    *,
    gap: float = 1e-3,
    time_limit_s: float | None = None,
    progress: Progress | bool | None = None,
    log: bool = False,
    **options: Any,
) -> Result:
    """Solves a problem. Ctrl-C or the time limit ends it with the best allocation so far.

    Args:
        method: "fast", "model", "paper" or "heuristic".
        gap: the status is "optimal" only within this share of the bound.
        time_limit_s: None means no limit.
        progress: a notebook shows a bar by itself. True shows one anywhere, and False hides it. A
            function is called now and then with a stage's name, and its share done or None.
        log: streams the solver's log, and our own iterations, to standard error.
        options: the method's own; docs/python.md lists them.
    """
    if not isinstance(problem, Problem):
        raise InputError("problem: pass a problem, such as UpstreamFdma(load_scenario()).")
    refuse_lost_channel(problem.scenario)
    method = choose("method", method, METHODS)
    checked = parse(Options, {"gap": gap, "time_limit_s": time_limit_s, **options})
    own = own_options(method, checked)
    refuse_idle_options(problem, checked)
    if reason := refusal(problem, method, checked.model):
        raise UnsupportedError(reason)
    refuse_misfits(problem, checked)
    limit_s = working_limit_s(problem, method, checked.time_limit_s)

    with shown(progress, log) as progress:
        # These imports are slow, and no part of a solve's time.
        from .core.results import result_of

        routine = capability_of(problem, method).load()
        recorded = _recorded_options(checked, routine, own)
        run = Run.limited(checked.gap, limit_s, progress)
        run.log = sys.stderr if log else None
        run.say(f"problem {problem.label} on {problem.scenario.name}, by {method}")
        with run.catching_interrupts():
            result = result_of(problem, method, routine(problem, run, **own), run, recorded)
    run.say(repr(result))
    return result


def _recorded_options(
    checked: Options, routine: Callable[..., object], own: Mapping[str, object]
) -> dict[str, object]:
    """The options with the routine's defaults, and without what a file cannot hold."""
    parameters = inspect.signature(routine).parameters.values()
    defaults = {item.name: item.default for item in parameters if item.default is not item.empty}
    limit_s = None if checked.time_limit_s == math.inf else checked.time_limit_s
    options = {"gap": checked.gap, "time_limit_s": limit_s, **defaults, **own}
    return {key: value for key, value in options.items() if key not in ("model", "start")}
