"""What a reproduction does, in which order, and how long each step takes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...network.display.plotting import styled
from ...network.display.progress import Progress
from ...network.support.errors import InputError
from ..reporting.exhibits import Exhibit, write_exhibit
from ..sweeps.store import Store
from . import allocation_experiments as allocation
from . import duality_experiments as duality
from . import grid_experiments as maps
from . import grouping_experiments as grouping
from .bench import Bench, Effort
from .grid import Grid, Results, binders_around, verdict_across
from .measurements import random_groupings
from .paper_claims import evaluate_claims
from .tone_sharing import gdfe_sharing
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
    Step("the claims", evaluate_claims, 5, 3),
)


class Programme:
    """Runs the steps. `exhibits` are in report order: the verdicts, computed last, come first."""

    def __init__(self, bench: Bench, plan: Plan, grid: bool) -> None:
        self._bench = bench
        self._binders = binders_around(bench.scenario, plan.grid, bench.seed) if grid else []
        self._results: Results = []
        self.exhibits: list[Exhibit] = []
        self.claims: tuple[Claim, ...] = ()
        self.across_binders: dict[str, str] = {}

    def run(
        self, folder: Path, jobs: int | None, scheduler: str | None, progress: Progress | None
    ) -> None:
        steps = list(_STEPS)
        if self._binders:
            # First, so that a wrong scheduler fails at once, and a stopped run keeps the most.
            store = Store(folder / "binders", self._binders)
            left = len(self._binders) - len(store.resumed)
            work = partial(self._evaluate_binders, store, jobs, scheduler)
            steps.insert(0, Step("binders", work, 9 * left, 4.5 * left))
            steps.append(Step("ties", maps.ties, 2, 0.5))
        self._run_steps(steps, folder, progress)
        findings, results, first = evaluate_claims(self._bench), self._results, []
        if results:
            self.across_binders = {f.claim.claim: verdict_across(f, results) for f in findings}
            drawings = (maps.verdict_matrix, maps.heuristic_map, maps.ignored_crosstalk_map)
            with styled():
                first = [draw(results) for draw in drawings]
        claims = tuple(finding.claim for finding in findings)
        first.insert(0, claims_table(claims, self.across_binders))
        for exhibit in first:
            write_exhibit(folder, exhibit)
        self.exhibits, self.claims = first + self.exhibits, claims

    def _run_steps(self, steps: list[Step], folder: Path, progress: Progress | None) -> None:
        seconds = [step.quick_s if self._bench.quick else step.full_s for step in steps]
        for index, step in enumerate(steps):
            start, share = sum(seconds[:index]) / sum(seconds), seconds[index] / sum(seconds)
            self._bench.progress = _step_progress(progress, step.label, start, share)
            self._bench.progress("starting", 0)
            with styled():
                made = step.work(self._bench)
            if isinstance(made, Exhibit):
                if made.key.startswith("fig"):
                    made = replace(made, caption=f"{made.caption} {_UNSEEN}")
                # The figure itself says so, since it gets copied without its page.
                if made.figure and (tone_step := self._bench.scenario.tone_step) > 1:
                    made.figure.suptitle(f"On thinned tones, one in {tone_step}", fontsize=9)
                write_exhibit(folder, made)
                self.exhibits.append(made)
            self._bench.progress("done", 1)

    def _evaluate_binders(
        self, store: Store, jobs: int | None, scheduler: str | None, bench: Bench
    ) -> None:
        store.finish(jobs, scheduler, bench.progress)
        if store.interrupted:
            raise KeyboardInterrupt
        self._results = [{**own.labels, **store.answers[own.key]} for own in self._binders]
        if failed := [own for own in self._results if own["status"] == "failed"]:
            example = "{lengths} at {crosstalk_mean_db:g} dB: {error}".format_map(failed[0])
            raise InputError(
                f"grid: {len(failed)} of {len(self._results)} binders failed, such as {example}. "
                "Run again to retry those, or leave the grid out."
            )


def _step_progress(progress: Progress | None, label: str, start: float, share: float) -> Progress:
    """Reports a step as its part of the whole. A stage without a fraction stays where it was."""
    reached = 0.0

    def report(stage: str, done: float | None) -> None:
        nonlocal reached
        reached = max(reached, done or 0)
        if progress is not None:
            progress(f"{label}: {stage}", start + share * reached)

    return report
