"""What a cross-check found: each route's interval, and the conflicts between them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from ..formulations.base import Problem, bound_decoding_of, decoding_of
from ..formulations.results.documents import library_versions, plain
from ..formulations.robust import channel_names
from ..network.scenario import Scenario
from .reporting.exhibits import Exhibit
from .reporting.frames import frame_of
from .reporting.views import Footnotes, Marked, Part, Study, heading, seconds_text

if TYPE_CHECKING:
    import pandas as pd

# By how much a rate may beat a bound, relatively. Solvers have tolerances of their own.
TOLERANCES = {"certificate": 1e-7, "solver": 1e-6, "conic solver": 1e-5}
_HEADER = ("Route", "Achieved", "Bound", "Rests on", "Seconds", "Status", "Notes")


@dataclass(frozen=True)
class Route:
    """The interval that one route gives. Either end is None if it found none.

    Both are in the objective's unit, and for a minimum the bound is the lower one. `achieved_mbps`
    is recomputed. `bound_source` is a key of `TOLERANCES`. `bound_solver` and `bound_method` name
    what is behind the bound, or behind the status "infeasible".
    """

    name: str
    status: str
    achieved_mbps: float | None = None
    bound_mbps: float | None = None
    bound_source: str | None = None
    seconds: float | None = None
    note: str = ""
    bound_solver: str | None = None
    bound_method: str | None = None


@dataclass(frozen=True, eq=False)
class CheckedProblem:
    """`unit` is the objective's, or empty if that is not known."""

    problem: Problem
    routes: tuple[Route, ...]
    conflicts: tuple[str, ...]
    unit: str = "Mbit/s"
    edited: bool = False

    @property
    def label(self) -> str:
        scenario = self.problem.scenario
        gap = f" at {scenario.settings.profile.gap_db:g} dB" * self.problem.shares_tones
        edited, thinned = ", edited" * self.edited, " thinned" * (scenario.tone_step > 1)
        count = len(channel_names(self.problem))
        channels = f", {count} channels" * (count > 1)
        if decoding := decoding_of(self.problem):
            gap += f" in {decoding}"
        return f"{self.problem.label}{gap}{edited}{channels}, {scenario.shape[0]:,}{thinned} tones"


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck(Study):
    """What `crosscheck` found. Each of `problems` has its `routes` and its `conflicts`."""

    scenario: Scenario
    problems: tuple[CheckedProblem, ...]
    interrupted: bool = False
    solver_options: Mapping[str, Mapping[str, object]] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        """Whether no route contradicts another."""
        return not any(checked.conflicts for checked in self.problems)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each problem and route. `conflicts` are those of the whole problem."""
        records = []
        for case in self.to_dict()["problems"]:
            routes, conflicts = case.pop("routes"), " ".join(case.pop("conflicts"))
            for route in routes:
                records.append(case | {"route": route.pop("name"), **route, "conflicts": conflicts})
        return frame_of(records)

    def view(self) -> Iterator[Part]:
        notes = Footnotes()
        yield from heading(self.scenario)
        for case in self.problems:
            yield Exhibit(
                "routes", case.label, "", _HEADER, [_cells(r, notes) for r in case.routes]
            )
        yield from notes.lines()
        units = dict.fromkeys(case.unit or "the objective's own unit" for case in self.problems)
        yield (
            f"Figures are in {' or '.join(units) or 'Mbit/s'}. Every route starts cold. A "
            "certificate is recomputed; a solver's bound is only its claim."
        )
        yield (
            "The routes whose bound is a certificate, by fast or by model, share one engine and "
            "its pricing. A solver's claim on a whole model does not, and nor does the check of a "
            "certificate."
        )
        tolerances = ", ".join(f"{share:g} for a {source}" for source, share in TOLERANCES.items())
        yield f"Relative tolerance on a bound: {tolerances}."
        for solver, options in self.solver_options.items():
            yield f"{solver} had {', '.join(f'{key}={x}' for key, x in options.items())}."
        for case in self.problems:
            for text in case.conflicts:
                yield Marked(f"CONFLICT in {case.label}: {text}", "bold red")
        if self.passed:
            yield Marked("No route's allocation beats another's bound.", "bold green")
        else:
            yield Marked("The cross-check failed.", "bold red")

    def to_dict(self) -> dict[str, Any]:
        problems = [
            {
                "problem": checked.problem.number,
                "vectoring": checked.problem.vectoring,
                "decoding": decoding_of(checked.problem),
                "bound_decoding": bound_decoding_of(checked.problem),
                "tones": checked.problem.scenario.shape[0],
                "tone_step": checked.problem.scenario.tone_step,
                "gap_db": 10 * math.log10(checked.problem.scenario.snr_gap),
                "edited": checked.edited,
                "routes": [asdict(route) for route in checked.routes],
                "conflicts": list(checked.conflicts),
            }
            for checked in self.problems
        ]
        return {
            "scenario": self.scenario.name,
            "passed": self.passed,
            "interrupted": self.interrupted,
            "tolerances": TOLERANCES,
            "solver_options": plain(self.solver_options),
            "problems": problems,
            "versions": library_versions(),
        }


def _cells(route: Route, notes: Footnotes) -> list[str]:
    ends = ["-" if x is None else f"{x:.8g}" for x in (route.achieved_mbps, route.bound_mbps)]
    kind = "certificate" if route.bound_source == "certificate" else "claim"
    rests_on = f"{route.bound_solver} {kind}" if route.bound_source else ""
    method = f"The bound is by {route.bound_method}." if route.bound_method else ""
    marks = notes.marks([method, route.note])
    return [route.name, *ends, rests_on, seconds_text(route.seconds), route.status, marks]
