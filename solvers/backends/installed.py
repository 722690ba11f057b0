"""Finds solvers by name."""

import logging
from importlib.util import find_spec
from typing import Any

from ...network.support.errors import UnsupportedError, suggest

MILP_SOLVERS, CONIC_SOLVERS = ("highs", "scip"), ("clarabel", "scs")
_INSTALL = {
    "scip": "pip install pyscipopt",
    "scs": "pip install scs",
    "gurobi": "pip install gurobipy",
    "cplex": "pip install cplex",
    "xpress": "pip install xpress",
    "mosek": "pip install mosek",
    "cvxopt": "pip install cvxopt",
    "ecos": "pip install ecos",
    "cbc": "conda install -c conda-forge coincbc",
    "glpk": "conda install -c conda-forge glpk",
}


def available_solvers(conic: bool) -> list[str]:
    """Those of the four that p2mp is tested with."""
    modules = {"highs": "highspy", "scip": "pyscipopt", "clarabel": "clarabel", "scs": "scs"}
    return [name for name in (CONIC_SOLVERS if conic else MILP_SOLVERS) if find_spec(modules[name])]


def conic_solver(name: str) -> str:
    """cvxpy's name for it."""
    import cvxpy as cp

    if name.lower() in MILP_SOLVERS:
        raise UnsupportedError(f"solver: {name} cannot solve a conic model. Use clarabel or scs.")
    if name.upper() not in cp.installed_solvers():
        raise _missing(name, CONIC_SOLVERS)
    return name.upper()


def pyomo_solver(name: str) -> Any:
    """A solver of Pyomo's new interface if there is one, else of its classic one."""
    import pyomo.environ as pyo
    from pyomo.contrib.solver.common.factory import SolverFactory

    name = name.lower()
    if name in CONIC_SOLVERS:
        raise UnsupportedError(f"solver: {name} cannot solve a MILP. Use highs or scip.")
    for alias in (f"{name}_direct", name):
        solver: Any = SolverFactory(alias) if alias in list(SolverFactory) else None
        if solver is not None and solver.available():
            return solver
    logging.disable(logging.WARNING)  # Pyomo would log its own account to standard output
    try:
        for alias in (name, f"{name}_direct"):
            solver = pyo.SolverFactory(alias) if alias in list(pyo.SolverFactory) else None
            if solver is not None and solver.available(exception_flag=False):
                return solver
    finally:
        logging.disable(logging.NOTSET)
    raise _missing(name, MILP_SOLVERS)


def _missing(name: str, usual: tuple[str, ...]) -> UnsupportedError:
    if command := _INSTALL.get(name.lower().removesuffix("_direct")):
        return UnsupportedError(f"solver: {name} is not installed. Run: {command}")
    return UnsupportedError(f"solver: '{name}' is unknown or not installed. {suggest(name, usual)}")


def is_conic(name: str) -> bool:
    """Whether to use this solver through cvxpy. Raises if neither that nor Pyomo has it."""
    import cvxpy as cp

    try:
        if name.lower() not in CONIC_SOLVERS:
            pyomo_solver(name)
            return False
    except UnsupportedError:
        if name.upper() not in cp.installed_solvers():
            raise
    return bool(conic_solver(name))
