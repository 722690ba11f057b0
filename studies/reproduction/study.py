"""The paper's section V, redone on any scenario."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...network.display.progress import Progress, shown
from ...network.loading import load_scenario
from ...network.scenario import Scenario
from ...network.scenario_records import record_scenario
from ...network.support.errors import InputError, UnsupportedError
from ...solvers.plan import too_many_for_the_paper
from ..reporting.exhibits import prepare_folder, write_exhibit, write_page
from ..reporting.frames import frame_of
from ..reporting.views import Part, Study, heading
from ..sweeps.store import check_workers
from .bench import Bench, thinned_to_about
from .verdicts import Claim, claims_table

if TYPE_CHECKING:
    import pandas as pd

_PAPER = (
    "This redoes section V of Sharma, Moonen, Lefevre and Tsiaflakis (2023), "
    "doi:10.1109/OJCOMS.2023.3319993. Rates and bounds are recomputed by p2mp's validation."
)
# The verdicts are computed last, and lead the page.
_FIRST = ("claims", "verdicts", "heuristic-map", "ignoring-crosstalk-map")
_NO_FIGURES = (
    "We had the paper's text, tables and captions, and not its figures. Each figure here is drawn "
    "from what the text says of it."
)


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Study):
    """What `reproduce` found. After Ctrl-C it has the exhibits so far, and no claims.

    Attributes:
        claims: as evaluated on the scenario itself.
        across_binders: by claim, on how many binders of the grid it holds, and where it fails.
        written: false if Ctrl-C came before the first exhibit, and an earlier report was kept.
        caveats: what the channel is, and what that means for the verdicts.
    """

    report_path: Path
    claims: tuple[Claim, ...]
    interrupted: bool
    across_binders: Mapping[str, str]
    written: bool
    caveats: tuple[str, ...]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each claim, with its criterion and its verdicts."""
        return frame_of(self.to_dict()["claims"])

    def view(self) -> Iterator[Part]:
        yield claims_table(self.claims, self.across_binders)
        yield from self.caveats
        path = self.report_path
        yield f"Wrote {path}" if self.written else f"{path} is still that of an earlier run."

    def to_dict(self) -> dict[str, Any]:
        claims = [
            claim._asdict() | {"across_binders": self.across_binders.get(claim.claim)}
            for claim in self.claims
        ]
        ending = {"interrupted": self.interrupted, "written": self.written}
        return {"report": str(self.report_path), "claims": claims, **ending}


def reproduce(
    scenario: Scenario,
    folder: str | os.PathLike[str],
    *,
    seed: int = 1,
    quick: bool = False,
    grid: bool | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | bool | None = None,
) -> Reproduction:
    """Redoes the paper's experiments on a scenario, and writes a report to `folder`.

    `seed` draws the random groupings and weights. `quick` takes fewer of them, and fewer tones.
    `grid` also evaluates the claims on binders around this one, which is the default for the binder
    of fttb-12. That part resumes from `folder`, and takes `jobs` and `scheduler` as `sweep` does.
    """
    # These load the kernels and Matplotlib.
    from .grid import binders_around
    from .programme import FULL, QUICK, run_steps, steps_of, verdicts

    if not 0 <= seed < 2**32:
        raise InputError("seed: give a whole number from 0 to below 2^32.")
    if scenario.settings.variants is not None or not scenario.has_channel:
        raise UnsupportedError(
            "scenario: the paper's experiments need a channel, and no variants or tiers."
        )
    check_workers(jobs, scheduler)
    if grid is None:
        grid = scenario.settings.binder == load_scenario().settings.binder
    if scheduler and not grid:
        raise InputError("scheduler: only the grid of binders uses it. Ask for the grid too.")
    plan = QUICK if quick else FULL
    bench = Bench(thinned_to_about(scenario, plan.effort.tones), seed, plan.effort, quick)
    if reason := too_many_for_the_paper(bench.problem(48)):
        raise UnsupportedError(reason)
    binders = binders_around(bench.scenario, plan.grid, seed) if grid else []
    folder, exhibits, claims, across = prepare_folder(folder), [], (), {}
    with suppress(KeyboardInterrupt), shown(progress) as progress:
        for exhibit in run_steps(bench, steps_of(binders, folder, jobs, scheduler), progress):
            write_exhibit(folder, exhibit)
            exhibits.append(exhibit)
        claims, across = verdicts(bench)
    exhibits.sort(key=lambda exhibit: exhibit.key not in _FIRST)
    page = folder / "report.html"
    caveats = tuple(_caveats(bench.scenario, quick))
    lead = [_PAPER, _NO_FIGURES, *caveats] + ["The run was interrupted."] * (not claims)
    run = record_scenario(bench.scenario) | {"seed": seed, "quick": quick, "grid": grid}
    if written := bool(exhibits) or not page.exists():
        write_page(folder, f"The paper, redone on {scenario.name}", lead, exhibits, run)
    return Reproduction(page, claims, not claims, across, written, caveats)


def _caveats(scenario: Scenario, quick: bool) -> Iterator[str]:
    source = "This channel comes from your own files. The paper's is another, and is private."
    if binder := scenario.settings.binder:
        source = (
            f"This channel is modelled, with one draw of its crosstalk (seed {binder.seed}). The "
            "paper's was measured, and is private."
        )
    yield f"{source} So absolute rates differ, and a claim that fails here may well hold there."
    yield from map(str, heading(scenario))
    if quick:
        yield "This is a quick run, too small to cite."
