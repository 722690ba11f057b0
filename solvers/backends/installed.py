"""Finds solvers by name."""

import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib.util import find_spec
from typing import Any, TextIO

from ...network.support.errors import UnsupportedError, suggest
from .request import one_line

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


_capturing = threading.RLock()


@contextmanager
def silenced(*logs: TextIO | None) -> Iterator[None]:
    """Pyomo and many solvers print to standard output, where an answer in JSON may be going."""
    from pyomo.common.tee import capture_output

    # If both streams are one, as under --json, Pyomo feeds the log back into itself for ever.
    with (
        _capturing,
        redirect_stdout(io.StringIO() if sys.stdout is sys.stderr else sys.stdout),
        capture_output([log for log in logs if log is not None], capture_fd=True),
    ):
        yield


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
    choices = [(SolverFactory, f"{name}_direct"), (SolverFactory, name)]
    choices += [(pyo.SolverFactory, name), (pyo.SolverFactory, f"{name}_direct")]
    for factory, alias in choices:
        try:
            with silenced(io.StringIO()):
                solver: Any = factory(alias) if alias in list(factory) else None
                quietly = {} if factory is SolverFactory else {"exception_flag": False}
                if solver is not None and solver.available(**quietly):
                    return solver
        except Exception as error:  # such as a library that does not load
            raise UnsupportedError(f"solver: {name} cannot run: {one_line(error)}.") from None
    if name in _INSTALL and find_spec(_INSTALL[name].split()[-1]):
        raise UnsupportedError(
            f"solver: {name} is installed, but Pyomo cannot use it. Check its licence and version."
        )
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
