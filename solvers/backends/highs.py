"""A MILP in HiGHS, handed over as a matrix, with a Ctrl-C that works."""

import math
import warnings
from dataclasses import replace
from queue import SimpleQueue
from typing import Any, cast

import highspy
import numpy as np
from highspy.highs import HighsCallbackEvent

from ...formulations.objectives import SIGN
from ...network.support.arrays import Floats
from ...network.support.errors import InputError, UnsupportedError
from ..core.run import Run
from .background import in_background
from .dialects import HIGHS
from .matrices import Linear
from .request import (
    UNBOUNDED,
    UNDECIDED,
    Request,
    SolverOptions,
    Termination,
    termination_for,
    unknown_option,
)

# HiGHS loses the optimum of about one small model in 2,000 with its presolve, and of others
# without. So where its bound is wanted, and the model is this small, it runs both ways.
_FEW_COLUMNS = 1000
# Two runs that agree can differ by this much, through their tolerances.
_SAME = 1e-6
_STATUS = highspy.HighsModelStatus
_ENDS = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kSolutionLimit: "nodes",
    _STATUS.kIterationLimit: "limit",
    _STATUS.kObjectiveBound: "limit",
    _STATUS.kObjectiveTarget: "limit",
    _STATUS.kTimeLimit: "time",
    _STATUS.kInterrupt: "interrupted",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kUnbounded: UNBOUNDED,
    _STATUS.kUnboundedOrInfeasible: UNDECIDED,
    _STATUS.kMemoryLimit: "it ran out of memory",  # no option sets this limit
}
# HiGHS 1.16.0 prunes by this option, and then calls what is left optimal or infeasible.
_CUTOFF = "objective_bound"


def check_highs_options(options: SolverOptions) -> None:
    _highs_with(options)
    if _CUTOFF in options:
        message = f"solver option {_CUTOFF} is ignored, since it can make HiGHS's bound wrong."
        warnings.warn(message, stacklevel=2)


def solve_matrix(
    linear: Linear, start: Floats, request: Request, run: Run
) -> tuple[Termination, Floats]:
    """The run is ours, since Pyomo's loses the incumbent on Ctrl-C.

    With `request.warm`, `start` holds the integer variables' first values, or else NaN.
    """
    deadline_s, highs = run.elapsed_s + request.seconds, _holding(linear, request)
    if run.interrupted or request.seconds == 0:
        return termination_for(False, None, "time", request, run), start
    if request.warm:
        known = np.flatnonzero(linear.integer & ~np.isnan(start))
        highs.setSolution(len(known), known.astype(np.int32), start[known])
    values, bound, end = _solved(highs, run)
    is_claimed = end == "infeasible" or (end == "optimal" and bound is not None)
    if is_claimed and request.nodes is None and len(start) <= _FEW_COLUMNS:
        seconds = min(max(deadline_s - run.elapsed_s, 0.0), max(highs.getRunTime(), 1.0))
        options = {"presolve": "off", **request.options}
        second = _solved(_holding(linear, replace(request, seconds=seconds, options=options)), run)
        if second[0] is not None and (end == "infeasible" or _beats(linear, second[0], bound)):
            values, bound, end = second
    termination = termination_for(values is not None, bound, end, request, run)
    return termination, start if values is None else np.array(values)


def _beats(linear: Linear, values: Any, bound: Any) -> bool:
    excess = SIGN[linear.sense] * (linear.objective @ values + linear.constant - bound)
    return excess > _SAME * (1 + abs(bound))


def _holding(linear: Linear, request: Request) -> highspy.Highs:
    method = {"mip_lp_solver": "ipm"} if request.interior_point else {}
    highs = _highs_with({**method, **HIGHS.options_for(request)[0], _CUTOFF: math.inf})
    lp, matrix = highspy.HighsLp(), linear.matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.row_lower_, lp.row_upper_ = linear.lower, linear.upper
    lp.col_lower_, lp.col_upper_ = linear.x_lower, linear.x_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    lp.col_cost_, lp.offset_ = linear.objective, linear.constant
    if linear.sense == "max":
        lp.sense_ = highspy.ObjSense.kMaximize
    kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
    lp.integrality_ = [kinds[integer] for integer in linear.integer.tolist()]
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise UnsupportedError("model: HiGHS refuses its numbers. Scale the largest down.")
    return highs


def _solved(highs: highspy.Highs, run: Run) -> tuple[Any, float | None, str]:
    """The best point or None, the bound, and how it ended."""
    values, bound = None, None
    log: SimpleQueue[str] = SimpleQueue()

    def keep(event: HighsCallbackEvent) -> None:
        nonlocal values
        values = event.data_out.mip_solution.copy()

    def work() -> bool:
        # highspy's own thread allows one solve at a time in the whole process.
        highs.run()
        highspy.Highs.resetThreadScheduler(False)
        return True

    def listen() -> None:
        if run.interrupted:
            highs.cancelSolve()
        while not log.empty():
            print(log.get(), end="", file=run.log, flush=True)

    if run.log is not None:  # its own printing would go to standard output, and past a notebook
        highs.setOptionValue("output_flag", True)
        highs.setOptionValue("log_to_console", False)
        highs.cbLogging += lambda event: log.put(event.message)
    highs.cbMipImprovingSolution += keep
    highs.HandleUserInterrupt = True
    finished = in_background(work, run, "HiGHS is solving", listen)
    listen()
    if not finished:
        highs.cancelSolve()
        return values, None, "interrupted" if run.interrupted else "time"
    info, status = highs.getInfo(), highs.getModelStatus()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        values = highs.getSolution().col_value
    if info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound):
        bound = info.mip_dual_bound
    return values, bound, _ENDS.get(status) or highs.modelStatusToString(status)


def _highs_with(options: SolverOptions) -> highspy.Highs:
    """HiGHS itself raises nothing for an option that it does not know."""
    highs = highspy.Highs()
    highs.silent()
    for name, value in options.items():
        status, kind = highs.getOptionType(name)
        if status != highspy.HighsStatus.kOk:
            known = [key for key in dir(highspy.HighsOptions) if not key.startswith("_")]
            raise unknown_option("HiGHS", name, known)
        if kind == highspy.HighsOptionType.kDouble and isinstance(value, int):
            value = float(value)
        try:
            accepted = highs.setOptionValue(name, cast(str, value)) == highspy.HighsStatus.kOk
        except TypeError:
            accepted = False
        if not accepted:
            raise InputError(f"solver option {name}: HiGHS rejects {value!r}. See its manual.")
    return highs
