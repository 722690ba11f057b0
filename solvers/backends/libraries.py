"""SCIP, Gurobi, CPLEX and Xpress, on an LP file.

Pyomo's interfaces hide their status, lose Ctrl-C, or take minutes to hand over a long row.
"""

import signal
import threading
from collections.abc import Callable, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from ...network.support.errors import InputError
from ..core.run import Run
from .request import UNBOUNDED, UNDECIDED, SolverOptions, unknown_option

# By the names in the file.
_Values = Mapping[str, float]
# The best point, which is empty if there is none, the bound, and how it ended.
_Answer = tuple[_Values, float | None, str]
# Takes the imported package, the file, the options and the warm start.
Library = Callable[[Any, str, SolverOptions, _Values, Run], _Answer]


def _end_of(status: int, ends: Mapping[str, tuple[int, ...]]) -> str:
    return next((end for end, codes in ends.items() if status in codes), f"its status is {status}")


def scip_end(status: str) -> str:
    """Translates SCIP's status, as its library or its log gives it."""
    ends = {"gap": "optimal", "optimal": "optimal", "node": "nodes", "time": "time"}
    ends |= {"user": "interrupted", "limit": "limit"}
    ends |= {"inforunbd": UNDECIDED, "or unbounded": UNDECIDED, "unbounded": UNBOUNDED}
    return next((end for word, end in ends.items() if word in status), status)


def scip_with(package: Any, options: SolverOptions) -> Any:
    """A silent SCIP with these options."""
    scip = package.Model()
    scip.hideOutput()
    known = scip.getParams()
    for name, value in options.items():
        if name not in known:
            raise unknown_option("SCIP", name, known)
        try:
            scip.setParam(name, value)
        except (TypeError, ValueError):
            raise InputError(f"solver option {name}: SCIP rejects {value!r}.") from None
    return scip


def by_scip(package: Any, path: str, options: SolverOptions, start: _Values, run: Run) -> _Answer:
    scip, text = scip_with(package, options), Path(path).read_bytes()
    # SCIP reads a square only without the space that Pyomo puts in it.
    Path(path).write_bytes(text.replace(b" ^ 2", b" ^2"))
    scip.readProblem(path)
    variables = {var.name: var for var in scip.getVars()}
    if start:
        partial = scip.createPartialSol()
        for name, value in start.items():
            scip.setSolVal(partial, variables[name], value)
        scip.addSol(partial)
    if run.interrupted:
        return {}, None, "interrupted"
    if run.log is not None:
        scip.redirectOutput()
        scip.hideOutput(False)
    with run.logging_output():
        scip.optimize()
    best = scip.getBestSol() if scip.getNSols() else None
    point = {name: scip.getSolVal(best, var) for name, var in variables.items() if best is not None}
    return point, scip.getDualbound(), scip_end(scip.getStatus())


def by_gurobi(package: Any, path: str, options: SolverOptions, start: _Values, run: Run) -> _Answer:
    ends = {"optimal": (2,), "infeasible": (3,), UNDECIDED: (4,), UNBOUNDED: (5,), "nodes": (8,)}
    ends |= {"time": (9,), "interrupted": (11,), "limit": (6, 7, 10, 15, 16, 17)}
    with package.read(path) as model:
        for key, value in options.items():
            model.setParam(key, value)
        for name, value in start.items():
            model.getVarByName(name).Start = value
        if run.interrupted:  # it hears only a Ctrl-C that comes while it runs
            return {}, None, "interrupted"
        model.optimize()
        point = {var.VarName: var.X for var in model.getVars()} if model.SolCount else {}
        bound = getattr(model, "ObjBound", None) if model.IsMIP else None
        return point, bound, _end_of(model.Status, ends)


def by_cplex(package: Any, path: str, options: SolverOptions, start: _Values, run: Run) -> _Answer:
    """The codes below 100 are those of an LP."""
    ends = {"optimal": (1, 101, 102), "infeasible": (3, 103), UNDECIDED: (4, 119)}
    ends |= {UNBOUNDED: (2, 118), "nodes": (105, 106), "time": (11, 107, 108)}
    ends |= {"interrupted": (13, 113, 114), "limit": (10, 12, 25, 104, 111, 112, 131, 132)}
    with package.Cplex(path) as model:
        for key, value in options.items():
            reduce(getattr, key.split("_"), model.parameters).set(value)
        if start:
            model.MIP_starts.add([[*start], [*start.values()]], model.MIP_starts.effort_level.auto)
        if run.interrupted:
            return {}, None, "interrupted"
        model.solve()
        solution, status = model.solution, model.solution.get_status()
        values = solution.get_values() if solution.is_primal_feasible() else ()
        point = dict(zip(model.variables.get_names(), values, strict=False))
        bound = solution.MIP.get_best_objective() if status > 100 else None
        return point, bound, _end_of(status, ends)


def by_xpress(package: Any, path: str, options: SolverOptions, start: _Values, run: Run) -> _Answer:
    """As it starts it removes Python's handler of Ctrl-C, which would then end the process."""

    def look_up(running: Any, _: object) -> None:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
        if run.interrupted:
            running.interrupt(package.StopType.CTRLC)

    handler, model = signal.getsignal(signal.SIGINT), package.problem()
    model.readProb(path)
    # Python runs a handler only in the main thread.
    model.setControl({"callbackfrommainthread": 1, "callbackchecktimedelay": 50, **options})
    model.addCheckTimeCallback(look_up)
    if start:
        model.addMipSol([*start.values()], [*start])
    model.optimize()
    own, names = model.attributes, [var.name for var in model.getVariable()]
    point = dict(zip(names, model.getSolution(), strict=True)) if own.solstatus in (1, 2) else {}
    stops = {"time": (1,), "interrupted": (2, 9), "nodes": (3,), "limit": (4, 6, 14)}
    end = {1: "optimal", 3: "infeasible", 4: UNBOUNDED}.get(own.solstatus)
    # Until it has a point or has solved the root's LP, this may be a mere zero.
    bound = own.bestbound if own.mipstatus > package.MIPStatus.LP_NOT_OPTIMAL else None
    return point, bound, end or _end_of(own.stopstatus, stops)
