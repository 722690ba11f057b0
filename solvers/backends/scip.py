"""SCIP through an LP file. Pyomo's direct interface takes minutes to hand over a long row."""

import io
import tempfile
from pathlib import Path

import pyomo.environ as pyo
import pyscipopt
from pyomo.repn.plugins.lp_writer import LPWriter

from ...network.support.errors import InputError
from ..core.run import Run
from .dialects import scip_end
from .request import (
    FINE_FEASIBILITY,
    Request,
    SolverOptions,
    Termination,
    termination_for,
    unknown_option,
    within_seconds,
)


def check_scip_options(options: SolverOptions) -> None:
    _set_options(pyscipopt.Model(), options)


def _set_options(scip: pyscipopt.Model, options: SolverOptions) -> None:
    known = scip.getParams()
    for name, value in options.items():
        if name not in known:
            raise unknown_option("SCIP", name, known)
        try:
            scip.setParam(name, value)
        except (TypeError, ValueError):
            raise InputError(f"solver option {name}: SCIP rejects {value!r}.") from None


def solve_with_scip(model: pyo.ConcreteModel, request: Request, run: Run) -> Termination | None:
    """None if the model is too nonlinear for an LP file."""
    deadline_s, scip = run.elapsed_s + request.seconds, pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        path, text = Path(folder, "model.lp"), io.StringIO()
        try:
            by_name = LPWriter().write(model, text).symbol_map.bySymbol
        except (ValueError, AttributeError):  # Pyomo trips over some conditions
            return None
        # SCIP reads a square only without the space that Pyomo puts in it.
        path.write_text(text.getvalue().replace(" ^ 2\n", " ^2\n"), encoding="utf-8")
        scip.readProblem(str(path))
    pairs = [(own, by_name[own.name]) for own in scip.getVars() if own.name in by_name]
    if request.warm:
        start = scip.createPartialSol()
        for own, var in pairs:
            if var.is_integer() and var.value is not None:
                scip.setSolVal(start, own, var.value)
        scip.addSol(start)
    seconds = min(max(deadline_s - run.elapsed_s, 0), 1e20)
    options = {"limits/gap": request.gap}
    if request.nodes is not None:
        options["limits/totalnodes"] = request.nodes
    if request.fine:
        options["numerics/feastol"] = FINE_FEASIBILITY
    _set_options(scip, options | within_seconds(request.options, "limits/time", seconds))
    if run.interrupted:
        return Termination(False, None, "interrupted")
    if run.log is not None:
        scip.redirectOutput()
        scip.hideOutput(False)
    with run.logging_output():
        scip.optimize()
    found = scip.getNSols() > 0
    if found:
        best = scip.getBestSol()
        for own, var in pairs:
            var.set_value(scip.getSolVal(best, own), skip_validation=True)
    return termination_for(found, scip.getDualbound(), scip_end(scip.getStatus()), request, run)
