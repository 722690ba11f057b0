"""Models out to MPS and LP files, and other programs' solutions of them back in."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...formulations.problems.catalogue import DownstreamPower, Problem, UpstreamPower
from ...formulations.results.result import Result
from ...network.support.arrays import IDLE
from ...network.support.errors import InputError, UnsupportedError
from ...network.support.files import atomic_path, check_writable, read_text
from ..core.results import finish
from ..core.run import Outcome, Run

# How long, and to what gap, the tangents of 48 are refined before they are written.
_REFINE_S, _REFINE_GAP = 20.0, 1e-7
_EXTRA_TANGENTS = 20_000
# A name and its value. HiGHS's "pretty" style puts the name last, after bounds and value.
_NAME = r"(?P<name>[a-z_]+(?:\([^()\s]*\))?)"
_NUMBER = r"[-+]?(?:\d[\d.]*(?:e[-+]?\d+)?|inf)"
_ROWS = (
    re.compile(rf"\s*{_NAME}\s+(?P<value>{_NUMBER})(\s|$)"),
    re.compile(rf"\s*\d+\s+[A-Z]*\s*(?:{_NUMBER}\s+){{2}}(?P<value>{_NUMBER})\s.*\s{_NAME}\s*$"),
)


def _tokens(problem: Problem) -> list[str]:
    """A word for each line that every file format can hold, and then one for an idle group."""
    plain = re.compile(r"(?!idle$)\w{1,16}", re.ASCII)
    return [
        name if plain.fullmatch(name) else f"{re.sub(r'[^A-Za-z0-9]', '_', name)[:12]}.{n}"
        for n, name in enumerate(problem.scenario.lines)
    ] + ["idle"]


def _refuse_conic(problem: Problem) -> None:
    if isinstance(problem, UpstreamPower):
        raise UnsupportedError(
            "problem 18 is conic, which MPS and LP cannot hold. Use its model()."
        )


def export_model(problem: Problem, path: str | os.PathLike[str], model: Any = None) -> list[str]:
    """Writes the MILP, or an edited `model` of it, as .mps or .lp. Returns what to bear in mind."""
    path, notes = Path(path), []
    _refuse_conic(problem)
    if (kind := path.suffix.lower()[1:]) not in ("mps", "lp"):
        raise InputError(f"out: cannot tell a format from '{path.name}'. End it in .mps or .lp.")
    check_writable(path)
    if model is None and isinstance(problem, DownstreamPower):
        model = _refined_model(problem, notes)
    model = problem._build() if model is None else model
    if problem.rules.objective == "lexicographic":
        notes.append("The file maximises the lowest rate only, the first level of Lexicographic.")
    tokens = _tokens(problem)
    by_name = dict(zip(problem.scenario.lines, tokens, strict=False))

    def label(item: Any) -> str:
        name, index = item.parent_component().name, item.index()
        parts = list(index) if isinstance(index, tuple) else [] if index is None else [index]
        if name == "pattern_used":  # named by its lines, so that a solution reads on its own
            lines = model.layout.lines[parts[0] * len(model.patterns) + parts[1]]
            parts = (
                [parts[0], *(tokens[n] for n in lines)]
                if lines.max() != IDLE
                else [parts[0], f"none.{parts[1]}."]
            )
        elif name in ("power", "bits") and isinstance(problem, DownstreamPower):
            unit = np.searchsorted(problem.rules.band_edges, parts[0], side="right") - 1
            line = model.layout.lines[unit * len(model.patterns) + parts[1], parts[2]]
            parts = [parts[0], tokens[line], parts[1]]
        else:
            parts = [by_name.get(part, part) for part in parts]
        text = f"{name}({','.join(map(str, parts))})" if parts else name
        return re.sub(r"[^\w.,()]", "_", text, flags=re.ASCII)

    with atomic_path(path) as scratch:
        model.write(str(scratch), format=kind, io_options={"labeler": label})
    return notes


def _refined_model(problem: DownstreamPower, notes: list[str]) -> Any:
    from ..declarative.tangent_refinement import Refinement, relaxed, shortlisted_model

    table, fast = relaxed(problem, Run())
    model = shortlisted_model(problem, table, fast)
    exact = problem.rules.whole_bits
    if not model.layout.complete:
        notes.append("The file has a shortlist of the patterns, so its optimum bounds nothing.")
    elif not exact:
        run = Run(_REFINE_GAP, _REFINE_S)
        found = Refinement(problem, model, "highs", {}, run, False).optimise(None, None, np.inf)
        exact = found.status is None and not run.stopped
        # Another solver may pick other powers of equal value, which should be rated fairly too.
        slots = model.slot_table
        each = min(_EXTRA_TANGENTS // max(len(slots.gain), 1), 120)
        for offset in np.linspace(-4, 4, each):
            power = ((1 + slots.gain) * 2**offset - 1) / slots.gain
            slots.add_tangents(model, np.flatnonzero(power > 0), power[power > 0])
    if not exact:
        notes.append("Its tangents overrate the logarithm a little. Certify the solution.")
    return model


def read_solution(problem: Problem, path: str | os.PathLike[str]) -> Result:
    """A HiGHS or SCIP solution of an exported model, as a result with the certificate of `fast`.

    Only the allocation is taken from the file. Pass the result to `certify`.
    """
    from ..core.bit_loading import settled_power_mw
    from ..fast.decomposition import solve_fast

    _refuse_conic(problem)
    values, run = _read_values(Path(path)), Run()
    scenario, edges = problem.scenario, problem.rules.band_edges
    index = {token: n for n, token in enumerate(_tokens(problem)[:-1])}
    binary = "pattern_used" if problem.vectoring else "assigned"
    active = np.full((len(edges) - 1, scenario.shape[2]), IDLE)
    slots = {name: np.zeros(scenario.shape[::2]) for name in ("power", "bits")}
    for name, value in values.items():
        kind, _, inside = name.rstrip(")").partition("(")
        if kind not in ("pattern_used", "assigned", "power", "bits"):
            continue
        place, *words = inside.split(",")
        try:
            if kind in slots and isinstance(problem, DownstreamPower):
                slots[kind][int(place), scenario.group_of_line[index[words[0]]]] += max(value, 0)
            elif kind != binary or int(place) >= len(active):
                raise KeyError(name)
            elif abs(value - round(value)) > 1e-4:
                raise InputError(f"{path}: {name} is {value}. Solve with its integer variables.")
            elif value > 0.5 and not words[0].endswith("."):
                for line in (index[word] for word in words if word != "idle"):
                    if active[int(place), scenario.group_of_line[line]] != IDLE:
                        raise InputError(f"{path}: {name} gives a group two lines. Solve again.")
                    active[int(place), scenario.group_of_line[line]] = line
        except InputError:
            raise
        except (KeyError, IndexError, ValueError):
            raise InputError(
                f"{path}: {name} is not in the model of problem {problem.number}. Name the "
                "scenario and the problem that were exported."
            ) from None
    active = np.repeat(active, np.diff(edges), axis=0)
    outcome = solve_fast(problem, run)
    outcome = Outcome(active, certificate=outcome.certificate, bound_mbps=outcome.bound_mbps)
    if isinstance(problem, DownstreamPower):
        outcome.power_mw = settled_power_mw(problem, active, slots["power"], slots["bits"])
    if "sustained_mbps" in values and problem.rules.objective != "sum":
        outcome.note(f"The file itself claims {values['sustained_mbps']:.6f} Mbit/s.")
    return finish(problem, "imported", outcome, run, {"gap": run.gap})


def _read_values(path: Path) -> dict[str, float]:
    # HiGHS goes on to list dual values and a basis under the same names.
    primal = re.split(r"^(?:# Rows|# Dual|Rows\s*$)", read_text(path), flags=re.MULTILINE)[0]
    rows = (form.match(line) for line in primal.splitlines() for form in _ROWS)
    try:
        values = {row["name"]: float(row["value"]) for row in rows if row}
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}). Write the solution again.") from None
    if not any(name.startswith(("pattern_used(", "assigned(")) for name in values):
        raise InputError(f"{path} holds no allocation. Name a solution file of HiGHS or SCIP.")
    if not np.isfinite(list(values.values())).all():
        raise InputError(f"{path} has an infinite value. Write the solution again.")
    return values
