"""HiGHS through Pyomo, with a Ctrl-C that works."""

import math
from collections.abc import Mapping
from typing import Any

import highspy
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.contrib.solver.solvers.highs import Highs

from ...network.support.errors import InputError, UnsupportedError
from ..core.run import Run
from .request import OUT_OF_TIME, Answer, Request, unknown_option

# HiGHS can go a minute without looking up. After this long, Ctrl-C leaves it behind.
_PATIENCE_S = 2.0
_STATUS = highspy.HighsModelStatus


def solve_with_highs(model: Any, request: Request, run: Run) -> Answer:
    """Pyomo translates the model. The run is ours, since Pyomo's loses the incumbent on Ctrl-C."""
    deadline_s = run.elapsed_s + request.seconds
    run.report("handing the model to HiGHS")
    translator: Any = Highs()
    try:
        translator.set_instance(model)
    except IncompatibleModelError as error:
        raise UnsupportedError(f"model: {error}. Keep it linear, or use the solver scip.") from None
    highs = translator._solver_model
    options: dict[str, Any] = {"mip_abs_gap": 0.0, "mip_rel_gap": request.gap}
    if request.gap < 1e-5:
        options["mip_feasibility_tolerance"] = options["primal_feasibility_tolerance"] = 1e-9
    if request.interior_point:
        options["mip_lp_solver"] = "ipm"
    options["time_limit"] = max(deadline_s - run.elapsed_s, 0.0)
    set_options(highs, options | dict(request.options))
    if request.warm:
        translator._mipstart()

    values, bound = None, None

    def keep(event: Any) -> None:
        nonlocal values
        values = event.data_out.mip_solution.copy()

    highs.cbMipImprovingSolution += keep
    highs.HandleUserInterrupt = True
    if run.interrupted or options["time_limit"] == 0:
        status = _STATUS.kInterrupt if run.interrupted else _STATUS.kTimeLimit
    elif _finishes(highs, run):
        info, status = highs.getInfo(), highs.getModelStatus()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            values = highs.getSolution().col_value
        if info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound):
            bound = info.mip_dual_bound
    else:
        status = _STATUS.kInterrupt
    if found := values is not None:
        for key, column in translator._pyomo_var_to_solver_var_map.items():
            translator._vars[key][0].set_value(float(values[column]), skip_validation=True)

    if status == _STATUS.kOptimal:
        return Answer(found, bound)
    if status == _STATUS.kInterrupt:
        return Answer(found, bound, "interrupted")
    if status == _STATUS.kTimeLimit:
        return Answer(found, bound, "time-limit", OUT_OF_TIME)
    if status in (_STATUS.kSolutionLimit, _STATUS.kIterationLimit):
        return Answer(found, bound, "time-limit", "HiGHS reached a limit of its options.")
    if status == _STATUS.kInfeasible:
        return Answer(False, None, "infeasible", "HiGHS says that the model is infeasible.")
    return Answer(found, None, "failed", f"HiGHS stopped: {highs.modelStatusToString(status)}.")


def set_options(highs: Any, options: Mapping[str, Any]) -> None:
    """HiGHS itself raises nothing for an option that it does not know. None only checks."""
    highs = highspy.Highs() if highs is None else highs
    highs.silent()
    for name, value in options.items():
        status, kind = highs.getOptionType(name)
        if status != highspy.HighsStatus.kOk:
            known = [key for key in dir(highspy.HighsOptions) if not key.startswith("_")]
            raise unknown_option("HiGHS", name, known)
        if kind == highspy.HighsOptionType.kDouble and isinstance(value, int):
            value = float(value)
        try:
            accepted = highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            accepted = False
        if not accepted:
            raise InputError(f"solver option {name}: HiGHS rejects {value!r}. See its manual.")


def _finishes(highs: Any, run: Run) -> bool:
    thread = highs.startSolve()
    run.report("HiGHS is solving")
    give_up_s = math.inf
    try:
        while thread.is_alive() and run.elapsed_s < give_up_s:
            thread.join(0.1)
            if run.interrupted:
                highs.cancelSolve()
                give_up_s = min(give_up_s, run.elapsed_s + _PATIENCE_S)
    except KeyboardInterrupt:
        run.interrupted = True
        highs.cancelSolve()
    return not thread.is_alive()
