"""`p2mp group`, `reproduce`, `sweep` and `baseline`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as shared
from .options import key_values, number_ranges, option, scenario_of, several, split
from .solving import finish
from .terminal import answer


def group(
    scenario: shared.ScenarioName = "fttb-12",
    problem: Annotated[
        list[str] | None,
        several("--problem", "34, 40, 48 or 61; or the lesser of 34,48 or 40,61 (default).", "-p"),
    ] = None,
    vectoring: shared.Vectoring = None,
    free_sizes: Annotated[bool, option("Allow groups of 1 to 16 lines.", "--free-sizes")] = False,
    gap: shared.Gap = 1e-3,
    time_limit: Annotated[float, option("Stop the search then.", metavar="SECONDS")] = 600,
    settings: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Find the best grouping, and what Algorithm 1 loses."""
    from ..studies import best_grouping
    from .study_views import show_grouping

    found = best_grouping(
        scenario_of(scenario, settings),
        split(problem) or (40, 61),
        vectoring=vectoring,
        free_sizes=free_sizes,
        gap=gap,
        time_limit_s=time_limit,
        progress=True,
    )
    answer(found, json, show_grouping)
    finish(found.status == "interrupted", True)


def reproduce(
    out: Annotated[Path, option("The folder for the report.", metavar="DIR")],
    scenario: shared.ScenarioName = "fttb-12",
    quick: Annotated[bool, option("Fewer tones, groupings and binders.", "--quick")] = False,
    seed: Annotated[int, option("Draws the random groupings and weights.")] = 1,
    grid: Annotated[
        bool | None, option("Also judge binders around this one. On for that of fttb-12.")
    ] = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    settings: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Redo the paper's experiments, and judge its claims."""
    from .. import studies
    from .study_views import show_reproduction

    loaded = scenario_of(scenario, settings)
    done = studies.reproduce(
        loaded,
        out,
        seed=seed,
        quick=quick,
        grid=grid,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    answer(done, json, show_reproduction, loaded, quick)
    finish(done.interrupted, True)


def sweep(
    out: Annotated[Path, option("The folder for the results.", metavar="DIR")],
    scenario: shared.ScenarioName = "fttb-12",
    vary: Annotated[
        list[str] | None, option("A setting and its values. Repeat it.", metavar="KEY=A,B,...")
    ] = None,
    seeds: Annotated[str | None, option("Crosstalk seeds, as 1-20 or 1,5,9.")] = None,
    problem: shared.Problems = None,
    vectoring: shared.Vectorings = None,
    method: Annotated[
        list[str] | None,
        several("--method", "fast and heuristic by default. Yours is FILE.py:FUNCTION.", "-m"),
    ] = None,
    gap: shared.Gap = 1e-3,
    time_limit: shared.TimeLimit = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    settings: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Run a grid of settings, seeds, problems and methods. Run it again to resume."""
    from .. import studies
    from .study_views import show_sweep

    done = studies.sweep(
        scenario,
        out,
        key_values("--vary", vary, lists=True),
        overrides=key_values("--set", settings),
        seeds=None if seeds is None else number_ranges("--seeds", seeds),
        problems=split(problem),
        vectorings=split(vectoring),
        methods=split(method),
        gap=gap,
        time_limit_s=time_limit,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    answer(done, json, show_sweep, "loss.png", "methods.tex", "methods.pdf")
    finish(done.interrupted, "failed" not in done.statuses)


def baseline(
    out: Annotated[Path, option("The folder for the table.", metavar="DIR")],
    cases: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CASE]...", help="Built-in names; all by default."),
    ] = None,
    problem: shared.Problems = None,
    vectoring: shared.Vectorings = None,
    method: Annotated[
        list[str] | None,
        several("--method", "A row for each of these. Yours is FILE.py:FUNCTION.", "-m"),
    ] = None,
    gap: shared.Gap = 3e-4,
    tighten: Annotated[
        float, option("Spend up to this long on each wider gap.", metavar="SECONDS")
    ] = 60,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    json: shared.Json = False,
) -> None:
    """Tabulate best known rates, bounds and each method's loss. Run it again to resume."""
    from .. import studies
    from .study_views import show_baseline, show_methods

    done = studies.baseline(
        out,
        split(cases),
        problems=split(problem),
        vectorings=split(vectoring),
        methods=split(method),
        gap=gap,
        tighten_s=tighten,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    answer(done, json, show_methods if split(method) else show_baseline)
    finish(done.interrupted, "failed" not in done.statuses)
