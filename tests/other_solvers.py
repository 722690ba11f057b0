"""Solves a model file as a user would. Each writes a solution file, and returns the objective."""

import re
import shutil
import subprocess
import warnings
from functools import partial

import highspy
import pyscipopt
import pytest


def by_highs(model, solution, style=0):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
    assert highs.readModel(str(model)) != highspy.HighsStatus.kError
    highs.run()
    highs.writeSolution(str(solution), style)
    return highs.getObjectiveValue()


def by_scip(model, solution):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(model))
    scip.optimize()
    if not scip.getNSols():
        solution.write_text("solution status: infeasible\nno solution available\n")
        return None
    scip.writeBestSol(str(solution))
    return scip.getObjVal()


def _run(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"no {command[0]}")
    subprocess.run(list(map(str, command)), capture_output=True, check=True)


def by_cbc(model, solution):
    _run("cbc", model, "solve", "solution", solution)
    return float(solution.read_text().split("objective value")[1].split()[0])


def by_glpk(model, solution):
    _run("glpsol", "--lp" if model.suffix == ".lp" else "--freemps", model, "-o", solution)
    return float(re.search(r"objective = (\S+)", solution.read_text())[1])


def by_gurobi(model, solution):
    solver = pytest.importorskip("gurobipy").read(str(model))
    solver.optimize()
    solver.write(str(solution))
    return solver.ObjVal


def by_cplex(model, solution):
    solver = pytest.importorskip("cplex").Cplex(str(model))
    solver.solve()
    solver.solution.write(str(solution))
    return solver.solution.get_objective_value()


def by_xpress(model, solution):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it names its licence
        solver = pytest.importorskip("xpress").problem()
    solver.readProb(str(model))
    solver.optimize()
    solver.writeSlxSol(str(solution.with_suffix(".slx")))
    solution.with_suffix(".slx").replace(solution)
    return solver.attributes.objval


SOLVERS = {
    "highs": by_highs,
    "highs, pretty": partial(by_highs, style=1),
    "highs, as glpsol": partial(by_highs, style=3),
    "highs, sparse": partial(by_highs, style=4),
    "scip": by_scip,
    "cbc": by_cbc,
    "glpk": by_glpk,
    "gurobi": by_gurobi,
    "cplex": by_cplex,
    "xpress": by_xpress,
}
