"""What differs between MILP solvers: the names of their options, and how they tell their end.

Pyomo has no common name for a gap or a limit, lumps their statuses together, and may report the
best point's objective as the bound. So a library is asked itself, and a program's log is read.
Every log here is that of a minimum.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .libraries import Library, by_cplex, by_gurobi, by_xpress, scip_end
from .request import FINE_FEASIBILITY, Request, seconds_in

# How it ended, and the bound.
_Ending = tuple[str, float | None]
_NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"


class Dialect(NamedTuple):
    """The first three are the names of options.

    Attributes:
        also_seconds: a pattern of the other names for `seconds`, without case or underscores.
        whole_seconds: whether it takes only those.
        tolerances: the options that say how closely rows and integers are met.
        complaint: a line of the log that reports a fault, where the solver itself goes on.
        library: the name of its Python package, and what runs that in place of Pyomo.
    """

    gap: str = ""
    seconds: str = ""
    nodes: str = ""
    also_seconds: str = ""
    whole_seconds: bool = False
    tolerances: tuple[str, ...] = ()
    always: Mapping[str, object] = {}
    complaint: str = ""
    read_log: Callable[[str], _Ending | None] = lambda _: None
    library: tuple[str, Library] | None = None

    def options_for(self, request: Request) -> tuple[dict[str, object], float | None]:
        """Also returns the time limit, which the user's options may shorten but not lengthen."""
        own: dict[str, object] = {self.nodes: request.nodes, self.gap: request.gap, **self.always}
        own |= dict.fromkeys(self.tolerances if request.fine else (), FINE_FEASIBILITY)
        seconds = request.seconds
        for key, value in request.options.items():
            plain = key.lower().replace("_", "")
            if key == self.seconds or re.fullmatch(self.also_seconds, plain):
                seconds = min(seconds, seconds_in(key, value))
            else:
                own[key] = "" if value is None else value
        if self.whole_seconds and 0 < seconds < math.inf:
            seconds = max(math.floor(seconds), 1)  # rounding up would take the next group's time
        own[self.seconds] = limit_s = seconds if seconds < 1e9 else None
        return {key: value for key, value in own.items() if key and value is not None}, limit_s


def _last(pattern: str, log: str) -> float | None:
    found = re.findall(pattern, log)
    return float(found[-1]) if found else None


def _cbc(log: str) -> _Ending | None:
    if not (result := re.search(r"Result - (.*)", log)):
        return None
    ends = {
        "Optimal": "optimal",
        "time": "time",
        "node": "nodes",
        "ctrl-c": "interrupted",
        "infeasible": "infeasible",
        "limit": "limit",
    }
    end = next((end for word, end in ends.items() if word in result[1]), result[1])
    # It prints three decimals, and passes over any gain of less than 1e-5.
    if (bound := _last(rf"Lower bound: +{_NUMBER}", log)) is not None:
        return end, bound - 5e-4
    value = _last(rf"Objective value: +{_NUMBER}", log)
    complete = result[1].strip() == "Optimal solution found" and "integer gap" not in log
    return end, value - 1e-5 if complete and value is not None else None


def _glpk(log: str) -> _Ending | None:
    if "INTEGER OPTIMAL SOLUTION FOUND" in log:
        value = _last(rf"(?:mip|Objective value) = +{_NUMBER}", log)
        return "optimal", None if value is None else value - 1e-7 * (1 + abs(value))
    for words, end in (("MIP GAP TOLERANCE REACHED", "optimal"), ("TIME LIMIT EXCEEDED", "time")):
        if words in log:
            return end, _last(rf">= +{_NUMBER}", log)
    return None


def _scip(log: str) -> _Ending | None:
    status = re.search(r"SCIP Status +: .*\[(.*)\]", log)
    return status and (scip_end(status[1]), _last(rf"Dual Bound +: \+?{_NUMBER}", log))


# These two are called directly, and keep a model's sense.
HIGHS = Dialect(
    *("mip_rel_gap", "time_limit", "mip_max_nodes"),
    tolerances=("mip_feasibility_tolerance", "primal_feasibility_tolerance"),
    always={"mip_abs_gap": 0.0},
)
PYSCIPOPT = Dialect(
    *("limits/gap", "limits/time", "limits/totalnodes"),
    tolerances=("numerics/feastol",),
    always={"timing/reading": True},
)
_DIALECTS = {
    "cbc": Dialect(
        *("ratioGap", "sec", "maxNodes", "sec(o|on|ond|onds)?"),
        # Its own limit counts CPU time, and its default preprocessing crashes on a warm start.
        always={"timeMode": "elapsed", "preprocess": "on"},
        complaint=r"No match for \S+",
        read_log=_cbc,
    ),
    "glpk": Dialect("mipgap", "tmlim", whole_seconds=True, complaint="Invalid .*'", read_log=_glpk),
    "cplex": Dialect(
        *("mip_tolerances_mipgap", "timelimit", "mip_limits_nodes"),
        tolerances=("simplex_tolerances_feasibility", "mip_tolerances_integrality"),
        library=("cplex", by_cplex),
    ),
    "gurobi": Dialect(
        *("MIPGap", "TimeLimit", "NodeLimit", "timelimit"),
        tolerances=("FeasibilityTol", "IntFeasTol"),
        always={"MIPGapAbs": 0.0},
        library=("gurobipy", by_gurobi),
    ),
    "mosek": Dialect("dparam.mio_tol_rel_gap", "dparam.mio_max_time", "", ".*miomaxtime"),
    "scip": Dialect(
        *("limits/gap", "limits/time", "limits/totalnodes"),
        complaint=r"unknown parameter <.*>",
        read_log=_scip,
    ),
    "xpress": Dialect(
        *("miprelstop", "timelimit", "maxnode", "(xprs)?(timelimit|maxtime)"),
        tolerances=("feastol", "miptol"),
        # By default it passes over gains below a millionth, so a finer gap would stay open.
        always={"miprelcutoff": 0.0, "mipaddcutoff": 0.0},
        library=("xpress", by_xpress),
    ),
}


def dialect_of(name: str) -> Dialect:
    return _DIALECTS.get(name.partition("_")[0], Dialect())
