"""`p2mp group`, `reproduce`, `sweep` and `baseline`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as shared
from .options import arguments, option, several
from .terminal import answer, finish


def group(
    context: typer.Context,
    scenario: shared.ScenarioName = "fttb-12",
    problems: Annotated[
        list[str] | None,
        several("--problem", "34, 40, 48 or 61; or the lesser of 34,48 or 40,61 (default).", "-p"),
    ] = None,
    vectoring: shared.Vectoring = None,
    free_sizes: Annotated[bool, option("Allow groups of 1 to 16 lines.", "--free-sizes")] = False,
    gap: shared.Gap = 1e-3,
    time_limit_s: Annotated[
        float, option("Stop the search then.", "--time-limit", metavar="SECONDS")
    ] = 600,
    overrides: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Find the best grouping, and what Algorithm 1 loses."""
    from ..studies import best_grouping
    from .study_views import show_grouping

    found = best_grouping(**arguments(context), progress=True)
    answer(found, json, show_grouping)
    finish(found.status == "interrupted")


def reproduce(
    context: typer.Context,
    folder: Annotated[Path, option("The folder for the report.", "--out", metavar="DIR")],
    scenario: shared.ScenarioName = "fttb-12",
    quick: Annotated[bool, option("Fewer tones, groupings and binders.", "--quick")] = False,
    seed: Annotated[int, option("Draws the random groupings and weights.")] = 1,
    grid: Annotated[
        bool | None, option("Also judge binders around this one. On for that of fttb-12.")
    ] = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    overrides: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Redo the paper's experiments, and judge its claims."""
    from .. import studies
    from .study_views import show_study

    done = studies.reproduce(**arguments(context), progress=True)
    answer(done, json, show_study)
    finish(done.interrupted)


def sweep(
    context: typer.Context,
    folder: Annotated[Path, option("The folder for the results.", "--out", metavar="DIR")],
    source: shared.ScenarioName = "fttb-12",
    vary: Annotated[
        list[str] | None, option("A setting and its values. Repeat it.", metavar="KEY=A,B,...")
    ] = None,
    seeds: Annotated[str | None, option("Crosstalk seeds, as 1-20 or 1,5,9.")] = None,
    problems: shared.Problems = None,
    vectorings: shared.Vectorings = None,
    methods: Annotated[
        list[str] | None,
        several("--method", "fast and heuristic by default. Yours is FILE.py:FUNCTION.", "-m"),
    ] = None,
    gap: shared.Gap = 1e-3,
    time_limit_s: shared.TimeLimit = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    overrides: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Run a grid of settings, seeds, problems and methods. Run it again to resume."""
    from .. import studies
    from .study_views import show_study

    done = studies.sweep(**arguments(context), progress=True)
    answer(done, json, show_study)
    finish(done.interrupted, "failed" not in done.statuses)


def baseline(
    context: typer.Context,
    folder: Annotated[Path, option("The folder for the table.", "--out", metavar="DIR")],
    cases: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CASE]...", help="Built-in names; all by default."),
    ] = None,
    problems: shared.Problems = None,
    vectorings: shared.Vectorings = None,
    methods: Annotated[
        list[str] | None,
        several("--method", "A row for each of these. Yours is FILE.py:FUNCTION.", "-m"),
    ] = None,
    gap: shared.Gap = 3e-4,
    tighten_s: Annotated[
        float, option("Spend up to this long on each wider gap.", "--tighten", metavar="SECONDS")
    ] = 60,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    json: shared.Json = False,
) -> None:
    """Tabulate best known rates, bounds and each method's loss. Run it again to resume."""
    from .. import studies
    from .study_views import show_study

    done = studies.baseline(**arguments(context), progress=True)
    answer(done, json, show_study)
    finish(done.interrupted, "failed" not in done.statuses)
