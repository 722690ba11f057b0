"""`p2mp group` and `reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Gap, Json, ScenarioName, Settings, Vectoring, scenario_of, several, split
from .solving import finish
from .terminal import progress_bar, show, show_json, show_table


def group(
    scenario: ScenarioName = "fttb-12",
    problem: Annotated[
        list[str] | None,
        several("--problem", "34, 40, 48 or 61; or the lesser of 34,48 or 40,61 (default).", "-p"),
    ] = None,
    vectoring: Vectoring = None,
    free_sizes: Annotated[
        bool, typer.Option("--free-sizes", help="Allow groups of 1 to 16 lines.")
    ] = False,
    gap: Gap = 1e-3,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Stop the search then.")
    ] = 600,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Find the best grouping, and what Algorithm 1 loses."""
    from ..studies import best_grouping
    from .study_views import show_grouping

    loaded = scenario_of(scenario, settings)
    with progress_bar() as progress:
        found = best_grouping(
            loaded,
            split(problem) or (40, 61),
            vectoring=vectoring,
            free_sizes=free_sizes,
            gap=gap,
            time_limit_s=time_limit,
            progress=progress,
        )
    if json:
        show_json(found.to_dict())
    else:
        show_grouping(found)
    finish(found.status == "interrupted", True)


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")],
    scenario: ScenarioName = "fttb-12",
    quick: Annotated[bool, typer.Option("--quick", help="Fewer tones and groupings.")] = False,
    seed: Annotated[int, typer.Option(help="Draws the random groupings and weights.")] = 1,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Redo the paper's experiments, and judge its claims."""
    from .. import studies

    loaded = scenario_of(scenario, settings)
    with progress_bar(even_if_piped=True) as progress:
        done = studies.reproduce(loaded, out, seed=seed, quick=quick, progress=progress)
    if json:
        show_json(done.to_dict())
    else:
        rows = [[[c.claim, c.paper, c.ours, c.verdict]] for c in done.claims]
        show_table(
            "The paper's claims, on this channel", ["Claim", "The paper", "Ours", "Verdict"], rows
        )
        show()
        kind = "modelled" if loaded._spec.binder else "yours"
        show(
            f"This channel is {kind}; the paper's was measured. The criteria are in {done.report_path}"
        )
    finish(done.interrupted, True)
