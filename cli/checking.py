"""`p2mp crosscheck`, `export` and `certify`: the commands that involve other solvers."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as shared
from .options import arguments, option, scenario_of, several
from .solving import present
from .terminal import answer, finish, say


def crosscheck(
    context: typer.Context,
    scenario: shared.ScenarioName = "fttb-12",
    problems: shared.Problems = None,
    solvers: Annotated[list[str] | None, several("--solver", "Only these solvers.")] = None,
    gap: shared.Gap = 1e-4,
    time_limit_s: shared.TimeLimit = None,
    solver_options: Annotated[
        list[str] | None,
        option(
            "An option for a solver. Repeat it.", "--solver-option", metavar="[SOLVER:]KEY=VALUE"
        ),
    ] = None,
    log: shared.Log = False,
    overrides: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Run each problem through each solver, and compare their intervals."""
    from .. import studies
    from .study_views import show_study

    checked = studies.crosscheck(**arguments(context), progress=True)
    answer(checked, json, show_study)
    finish(checked.interrupted, checked.passed)


def export(
    out: Annotated[Path, option("The model file: .mps or .lp.")],
    scenario: shared.ScenarioName = "fttb-12",
    problem: shared.ProblemName = "34",
    vectoring: shared.Vectoring = None,
    dec: Annotated[bool, option("Also write a .dec file, for GCG.", "--dec")] = False,
    overrides: shared.Settings = None,
) -> None:
    """Write a problem's MILP for another solver."""
    from ..formulations import make_problem
    from ..network.display.progress import shown
    from ..solvers import export_model

    chosen = make_problem(scenario_of(scenario, overrides), problem, vectoring)
    with shown(True):
        notes = export_model(chosen, out, dec=dec)
    if out.suffix.lower() == ".mps":
        notes.append("An MPS file always minimises. Its first line gives the objective's sign.")
    beside = f" and {out.with_suffix('.dec')}" * dec
    for note in [*notes, f"Wrote {out}{beside}."]:
        say(note)


def certify(
    scenario: shared.ScenarioName,
    solution: Annotated[Path, typer.Argument(help="A solver's solution of an exported model.")],
    problem: shared.ProblemName = "34",
    vectoring: shared.Vectoring = None,
    out: shared.ResultOut = None,
    overrides: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Certify another solver's solution of an exported model."""
    from ..formulations import make_problem
    from ..solvers import read_solution

    chosen = make_problem(scenario_of(scenario, overrides), problem, vectoring)
    present(read_solution(chosen, solution), out, json)
