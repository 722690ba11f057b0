"""The columns' values in a solver's solution file, whichever style it has."""

import math
import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ...network.support.errors import InputError
from ...network.support.files import read_text

_NAME = r"(?P<name>[A-Za-z_]\S*+)"
_NUMBER = r"[-+]?(?:\d[\d.]*+(?:[eE][-+]?\d++)?|inf|nan)"
_VALUE = rf"(?P<value>{_NUMBER})"
_OBJECTIVE = re.compile(rf"(?i)\bobjective(?: value)?(?::|: ++\S++ =| =)?[ \t]++({_NUMBER})(?!\S)")
# Pyomo's names for rows, which some styles list among the columns.
_ROW_NAME = re.compile(r"(c_[ule]|r_[lu])_.*_")


class _Style(NamedTuple):
    """Patterns for what begins the columns, for each of them, and for what must follow them."""

    start: str
    column: str
    end: str = r"\n\Z"
    lists_zeros: bool = True


# The first whose start is found holds.
_STYLES = (
    _Style(r"^# Columns \d++$", rf"^{_NAME} {_VALUE}$", r"^# Rows"),  # HiGHS
    _Style(r"^# Columns -\d++.*$", rf"^{_NAME} {_VALUE} \d++$", lists_zeros=False),
    _Style(
        r"^Columns\n ++Index",
        rf"^ *+\d++ ++[A-Z]*+ *+(?:{_NUMBER} ++){{2}}{_VALUE} [^\n]* {_NAME} *+$",
        r"^Rows",
    ),
    _Style(  # GLPK, whose long names push the value into the next row
        r"^ ++No\. Column name",
        rf"^ *+\d++ {_NAME}\s++(?:(?:\*|B|N[LUFS]) ++)?{_VALUE}",
        r"^End of output",
    ),
    _Style(r"\ANAME\b", rf"^ *+C ++{_NAME} ++{_VALUE}", r"^ENDATA"),  # Xpress
    _Style(  # SCIP, CBC, which numbers them, and Gurobi
        r"\A", rf"^(?:\*\*)?[ \t]*+(?:\d++ ++)?{_NAME}[ \t]++{_VALUE}(?!\S)", lists_zeros=False
    ),
)
_REFUSALS = {
    r"^(?:s (?:mip|bas|ipt) \d|c Non-zeros:)": (
        "it is in GLPK's raw style, which has no names. Write it with `glpsol -o`, or in HiGHS "
        "with write_solution_style = 0"
    ),
    r'\A(?: *+\d++,"|"[^"\n]*+", ++\d)|^Problem Statistics$': (
        "it is one of Xpress's reports. Write it with writeSlxSol, as .slx"
    ),
    r'\A\{ *+"SolutionInfo"': "it is in Gurobi's JSON. Write it as .sol",
    r"\A(?:Integer i|I)nfeasible|\A[^\n]*\(no integer solution|^no solution available"
    r"|^# Primal solution values\nNone|^Status: ++(?:INTEGER )?(?:EMPTY|UNDEFINED)": (
        "it holds no allocation, for the solver found none"
    ),
}


class Columns(NamedTuple):
    """The values by name, and the objective that the file states, if it does."""

    values: dict[str, float]
    objective: float | None
    lists_zeros: bool


def read_columns(path: Path) -> Columns:
    text = read_text(path)
    for mark, refusal in _REFUSALS.items():
        if re.search(mark, text, re.MULTILINE):
            raise InputError(f"{path}: {refusal}.")
    try:
        found = _in_xml(text) if "<CPLEXSolution" in text[:2000] else _in_text(text)
    except (EOFError, ElementTree.ParseError):
        raise InputError(f"{path} is cut short. Write the solution again.") from None
    except (ValueError, KeyError) as error:
        raise InputError(f"{path} is damaged ({error}). Write the solution again.") from None
    if not all(map(math.isfinite, found.values.values())):
        raise InputError(f"{path} has an infinite value, or NaN. Write the solution again.")
    return found


def _in_xml(text: str) -> Columns:
    """Of a pool of solutions, the first is the incumbent."""
    root = ElementTree.fromstring(text.strip())
    solution = next(root.iter("CPLEXSolution"), root)
    values = {own.attrib["name"]: float(own.attrib["value"]) for own in solution.iter("variable")}
    stated = [float(own.attrib["objectiveValue"]) for own in solution.iter("header")]
    return Columns(values, next(iter(stated), None), lists_zeros=False)


def _in_text(text: str) -> Columns:
    starts = ((style, re.search(style.start, text, re.MULTILINE)) for style in _STYLES)
    style, start = next((style, found) for style, found in starts if found)
    body = text[start.end() :]
    end = re.search(style.end, body, re.MULTILINE)
    columns = list(re.finditer(style.column, body[: end and end.start()], re.MULTILINE))
    count = re.match(r"# Columns -?(\d{1,12})", start[0])
    if (columns and end is None) or (count and len(columns) < int(count[1])):
        raise EOFError
    values = {own["name"]: float(own["value"]) for own in columns}
    values = {name: value for name, value in values.items() if not _ROW_NAME.fullmatch(name)}
    stated = _OBJECTIVE.search(text)
    objective = None if stated is None else float(stated[1])
    # SCIP orders its columns in its own way, but gives each one's cost.
    costs = re.findall(rf"(?<=\s)({_NUMBER})[ \t]++\(obj:({_NUMBER})\)", body)
    terms = [float(value) * float(cost) for value, cost in costs]
    if objective and costs and abs(sum(terms) - objective) > 1e-6 * sum(map(abs, terms)):
        raise EOFError
    return Columns(values, objective, style.lists_zeros)
