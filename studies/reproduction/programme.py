"""What a reproduction does, in which order, and how long each step takes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...network.display.plotting import styled
from ...network.display.progress import Progress
from ...network.support.errors import InputError
from ..reporting.exhibits import Exhibit
from ..rows import within
from ..sweeps.store import Store
from . import allocation_experiments as allocation
from . import duality_experiments as duality
from . import grid_experiments as maps
from . import grouping_experiments as grouping
from .bench import Bench, Effort, cached
from .grid import Binder, Grid, verdict_across
from .measurements import loss_to_the_best_precoder, random_groupings
from .paper_claims import evaluate_claims
from .tone_sharing import gdfe_sharing, mmse_sharing
from .verdicts import Claim, claims_table

_UNSEEN = "We have not seen the paper's own figure."


class Plan(NamedTuple):
    effort: Effort
    grid: Grid


FULL = Plan(
    Effort(tones=None, groupings=500, weights=20, splits=8),
    Grid(
        crosstalks_db=(-14.5, 0, 5, 10),
        spreads=(1, 0.5, 0),
        seed_count=3,
        effort=Effort(tones=500, groupings=100, weights=10, splits=0),
    ),
)
QUICK = Plan(
    Effort(tones=250, groupings=100, weights=5, splits=1),
    Grid(
        crosstalks_db=(-14.5, 10),
        spreads=(1, 0),
        seed_count=1,
        effort=Effort(tones=125, groupings=30, weights=3, splits=0),
    ),
)


class Step(NamedTuple):
    """One step of a run. Its seconds, typical of fttb-12 on 2 cores, only pace the progress bar."""

    label: str
    work: Callable[[Bench], object]
    full_s: float
    quick_s: float


_STEPS = (
    Step("random groupings, upstream", lambda bench: random_groupings(bench, 34), 14, 0.5),
    Step("random groupings, downstream", lambda bench: random_groupings(bench, 48), 14, 0.5),
    Step("Fig. 5", grouping.figure5, 20, 3.5),
    Step("Fig. 6", grouping.figure6, 1, 0.5),
    Step("the GDFE at 0 dB", lambda bench: gdfe_sharing(bench, False), 4, 1),
    Step("Fig. 7", allocation.figure7, 3, 2),
    Step("Fig. 8", allocation.figure8, 5, 1.5),
    Step("Fig. 9", allocation.figure9, 9, 3),
    Step("Fig. 10", allocation.figure10, 2, 1),
    Step("Table 2", allocation.table2, 0, 0),
    Step("duality gaps", duality.duality_gaps, 70, 5),
    Step("convergence", duality.convergence, 16, 4),
    Step("the GDFE with its gap", lambda bench: gdfe_sharing(bench, True), 7, 2),
    Step("FDMA under linear MMSE", mmse_sharing, 25, 5),
    Step("the precoder of (45)", loss_to_the_best_precoder, 8, 1),
    Step("the claims", lambda bench: claims_table(*verdicts(bench)), 5, 3),
)
_GRID_STEPS = (
    Step("ties", maps.ties, 2, 0.5),
    Step("every verdict", lambda bench: maps.verdict_matrix(bench.binders), 0.5, 0.5),
    Step("Algorithm 6's map", lambda bench: maps.heuristic_map(bench.binders), 0.5, 0.5),
    Step("crosstalk's map", lambda bench: maps.ignored_crosstalk_map(bench.binders), 0.5, 0.5),
)


def steps_of(
    binders: list[Binder], folder: Path, jobs: int | None, scheduler: str | None
) -> Sequence[Step]:
    """The grid is first, so a wrong scheduler fails at once, and a stopped run keeps the most."""
    if not binders:
        return _STEPS
    store = Store(folder / "binders", binders)

    def evaluate_binders(bench: Bench) -> None:
        store.finish(jobs, scheduler, bench.progress)
        if store.interrupted:
            raise KeyboardInterrupt
        bench.binders = [{**own.labels, **store.answers[own.key]} for own in binders]
        if failed := [own for own in bench.binders if own["status"] == "failed"]:
            example = "{lengths} at {crosstalk_mean_db:g} dB: {error}".format_map(failed[0])
            raise InputError(
                f"grid: {len(failed)} of {len(binders)} binders failed, such as {example}. Run "
                "again to retry those, or leave the grid out."
            )

    left = len(binders) - len(store.resumed)
    return [Step("binders", evaluate_binders, 9 * left, 4.5 * left), *_STEPS, *_GRID_STEPS]


def run_steps(bench: Bench, steps: Sequence[Step], progress: Progress | None) -> Iterator[Exhibit]:
    seconds = [step.quick_s if bench.quick else step.full_s for step in steps]
    for index, step in enumerate(steps):
        start, share = sum(seconds[:index]) / sum(seconds), seconds[index] / sum(seconds)
        bench.progress = within(progress, step.label, start, share)
        with styled():
            made = step.work(bench)
        if isinstance(made, Exhibit):
            # A figure gets copied without its page. Those of the grid name their own tones.
            if made.figure and not made.figure.get_suptitle() and bench.scenario.tone_step > 1:
                title = f"On thinned tones, one in {bench.scenario.tone_step}"
                made.figure.suptitle(title, fontsize=9)
            is_papers = made.key.startswith("fig")
            yield replace(made, caption=f"{made.caption} {_UNSEEN}") if is_papers else made
        bench.progress("done", 1)


@cached
def verdicts(bench: Bench) -> tuple[tuple[Claim, ...], dict[str, str]]:
    """Returns the claims on the scenario itself, and by name how each does across the binders."""
    findings = evaluate_claims(bench)
    across = {f.claim.claim: verdict_across(f, bench.binders) for f in findings if bench.binders}
    return tuple(finding.claim for finding in findings), across
