"""SCIP through an LP file. Pyomo's direct interface takes minutes to hand over a long row."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyscipopt

from ...network.support.errors import InputError
from ..core.run import Run
from .request import Answer, Request, answer_for, unknown_option

_ENDS = {"gaplimit": "optimal", "timelimit": "maxTimeLimit", "userinterrupt": "interrupted"}


def set_options(scip: Any, options: Mapping[str, Any]) -> None:
    """With None for `scip`, this only checks them."""
    scip = pyscipopt.Model() if scip is None else scip
    for name, value in options.items():
        if name not in (known := scip.getParams()):
            raise unknown_option("SCIP", name, known)
        try:
            scip.setParam(name, value)
        except (TypeError, ValueError):
            raise InputError(f"solver option {name}: SCIP rejects {value!r}.") from None


def solve_with_scip(model: Any, request: Request, run: Run) -> Answer | None:
    """None if the model is too nonlinear for an LP file."""
    deadline_s, scip = run.elapsed_s + request.seconds, pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        try:
            path, symbols = model.write(str(Path(folder, "model.lp")))
        except ValueError:
            return None
        scip.readProblem(path)
    by_name = model.solutions.symbol_map.pop(symbols).bySymbol
    pairs = [(own, by_name[own.name]) for own in scip.getVars() if own.name in by_name]
    if request.warm:
        start = scip.createPartialSol()
        for own, var in pairs:
            if var.is_integer() and var.value is not None:
                scip.setSolVal(start, own, var.value)
        scip.addSol(start)
    options = {
        "limits/gap": request.gap,
        "limits/time": min(max(deadline_s - run.elapsed_s, 0), 1e20),
    }
    if request.gap < 1e-5:
        options["numerics/feastol"] = 1e-9
    set_options(scip, options | dict(request.options))
    if run.interrupted:
        return Answer(False, None, "interrupted")
    scip.optimize()
    if found := scip.getNSols() > 0:
        best = scip.getBestSol()
        for own, var in pairs:
            var.set_value(scip.getSolVal(best, own), skip_validation=True)
    return answer_for(
        found, scip.getDualbound(), _ENDS.get(scip.getStatus()) or scip.getStatus(), run
    )
