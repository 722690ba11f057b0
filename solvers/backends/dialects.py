"""What differs between other solvers: the names of their options, and the words of their logs.

Pyomo's classic interface has no common name for a gap or a limit, and reports the best point's
objective as the bound. Every log here is that of a minimum.
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .request import UNBOUNDED, UNDECIDED, Request, within_seconds

# How it ended, and the bound.
_Ending = tuple[str, float | None]
_NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"


class Dialect(NamedTuple):
    """The first three are the names of options.

    Attributes:
        complaint: a line of the log that reports a fault, where the solver itself goes on.
        at_a_limit: Pyomo's word for a point that a limit on the nodes left.
    """

    gap: str = ""
    seconds: str = ""
    nodes: str = ""
    always: Mapping[str, object] = {}
    complaint: str = ""
    at_a_limit: str = ""
    read_log: Callable[[str], _Ending | None] = lambda _: None

    def options_for(self, request: Request, with_limits: bool) -> dict[str, object]:
        own: dict[str, object] = {self.nodes: request.nodes}
        if with_limits:
            own[self.gap] = request.gap
            own[self.seconds] = request.whole_seconds
        given = {key: value for key, value in own.items() if key and value is not None}
        options = {**self.always, **given, **request.options}
        if self.seconds in request.options and request.whole_seconds is not None:
            return within_seconds(options, self.seconds, request.whole_seconds)
        return options

    def raise_complaint(self, log: str) -> None:
        if self.complaint and (found := re.search(self.complaint, log)):
            raise ValueError(found[0])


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


def scip_end(status: str) -> str:
    """Translates SCIP's status, as its library or its log gives it."""
    ends = {"gap": "optimal", "optimal": "optimal", "node": "nodes", "time": "time"}
    ends |= {"user": "interrupted", "limit": "limit"}
    ends |= {"inforunbd": UNDECIDED, "or unbounded": UNDECIDED, "unbounded": UNBOUNDED}
    return next((end for word, end in ends.items() if word in status), status)


def _scip(log: str) -> _Ending | None:
    status = re.search(r"SCIP Status +: .*\[(.*)\]", log)
    return status and (scip_end(status[1]), _last(rf"Dual Bound +: \+?{_NUMBER}", log))


# Its own limit counts CPU time, and its default preprocessing crashes on a warm start.
_CBC_ALWAYS = {"timeMode": "elapsed", "preprocess": "on"}
_DIALECTS = {
    "cbc": Dialect("ratioGap", "sec", "maxNodes", _CBC_ALWAYS, r"No match for \S+", read_log=_cbc),
    "glpk": Dialect("mipgap", "tmlim", complaint=r"Invalid .*'", read_log=_glpk),
    "cplex": Dialect("mip_tolerances_mipgap", "timelimit", "mip_limits_nodes", at_a_limit="error"),
    "gurobi": Dialect("MIPGap", "TimeLimit", "NodeLimit"),
    "mosek": Dialect("dparam.mio_tol_rel_gap", "dparam.mio_max_time"),
    "scip": Dialect(
        "limits/gap",
        "limits/time",
        "limits/totalnodes",
        complaint=r"unknown parameter <.*>",
        read_log=_scip,
    ),
    "xpress": Dialect("miprelstop", "timelimit", "maxnode", at_a_limit="feasible"),
}


def dialect_of(name: str) -> Dialect:
    return _DIALECTS.get(name.partition("_")[0], Dialect())
