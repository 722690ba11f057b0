"""`p2mp crosscheck`, `export` and `certify`: other solvers' opinions."""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
    Gap,
    Json,
    ProblemName,
    Problems,
    ResultOut,
    ScenarioName,
    Settings,
    TimeLimit,
    Vectoring,
    scenario_of,
    several,
    split,
)
from .solving import finish, present
from .terminal import progress_bar, say, show_json


def crosscheck(
    scenario: ScenarioName = "fttb-12",
    problem: Problems = None,
    solver: Annotated[list[str] | None, several("--solver", "Only these solvers.")] = None,
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Run each problem through each solver, and compare their intervals."""
    from .. import studies
    from .study_views import show_crosscheck

    loaded = scenario_of(scenario, settings)
    with progress_bar() as progress:
        checked = studies.crosscheck(
            loaded,
            split(problem),
            split(solver),
            gap=gap,
            time_limit_s=time_limit,
            progress=progress,
        )
    if json:
        show_json(checked.to_dict())
    else:
        show_crosscheck(checked)
    finish(checked.interrupted, checked.passed)


def export(
    out: Annotated[Path, typer.Option(help="The model file: .mps or .lp.")],
    scenario: ScenarioName = "fttb-12",
    problem: ProblemName = "34",
    vectoring: Vectoring = None,
    settings: Settings = None,
) -> None:
    """Write a problem's MILP for another solver."""
    from ..formulations import make_problem
    from ..solvers import export_model

    posed = make_problem(scenario_of(scenario, settings), problem, vectoring)
    with progress_bar():
        notes = export_model(posed, out)
    for note in [*notes, f"Wrote {out}."]:
        say(note)


def certify(
    scenario: ScenarioName,
    solution: Annotated[Path, typer.Argument(help="A solution file of HiGHS or SCIP.")],
    problem: ProblemName = "34",
    vectoring: Vectoring = None,
    out: ResultOut = None,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Certify another solver's solution of an exported model."""
    from ..formulations import make_problem
    from ..solvers import read_solution

    posed = make_problem(scenario_of(scenario, settings), problem, vectoring)
    present(read_solution(posed, solution), out, json)
