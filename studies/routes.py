"""What a cross-check found: each route's interval, and the conflicts between them."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from ..formulations.base import Problem, bound_decoding_of, decoding_of
from ..formulations.results.documents import library_versions, plain
from ..formulations.robust import channel_names
from ..network.display.html import html_table
from ..network.scenario import Scenario
from .reporting.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd

# By how much a rate may beat a bound, relatively. Solvers have tolerances of their own.
TOLERANCES = {"certificate": 1e-7, "solver": 1e-6, "conic solver": 1e-5}
AGREED = "No route's allocation beats another's bound."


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

    @property
    def cells(self) -> list[str]:
        """Its name, both ends, and what the bound rests on."""
        ends = ["-" if x is None else f"{x:.8g}" for x in (self.achieved_mbps, self.bound_mbps)]
        kind = "certificate" if self.bound_source == "certificate" else "claim"
        return [self.name, *ends, f"{self.bound_solver} {kind}" if self.bound_source else ""]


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


@dataclass(frozen=True, eq=False)
class CrossCheck:
    """What `crosscheck` found. Each of `problems` has its `routes` and its `conflicts`."""

    scenario: Scenario
    problems: tuple[CheckedProblem, ...] = field(repr=False)
    interrupted: bool = False
    solver_options: Mapping[str, Mapping[str, object]] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return not any(checked.conflicts for checked in self.problems)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each problem and route. `conflicts` are those of the whole problem."""
        records = []
        for case in self.to_dict()["problems"]:
            routes, conflicts = case.pop("routes"), " ".join(case.pop("conflicts"))
            for route in routes:
                records.append(
                    {**case, "route": route.pop("name"), **route, "conflicts": conflicts}
                )
        return frame_of(records)

    def __repr__(self) -> str:
        lines = [self._verdict]
        for case in self.problems:
            for route in case.routes:
                name, achieved, bound, source = route.cells
                found = f"{route.status}, achieved {achieved}, bound {bound}"
                lines.append(
                    f"{case.label}, {name}: {found}"
                    + f" ({source}, by {route.bound_method})" * bool(source)
                )
            lines += conflict_lines(case)
        return "\n".join(lines)

    @property
    def _verdict(self) -> str:
        verdict = AGREED if self.passed else "The cross-check failed."
        return "Interrupted. " * self.interrupted + verdict

    def _repr_html_(self) -> str:
        header = ["Problem", "Route", "Achieved", "Bound", "Rests on", "By", "Status"]
        routes = [(case.label, route) for case in self.problems for route in case.routes]
        rows = [
            [label, *route.cells, route.bound_method or "", route.status] for label, route in routes
        ]
        notes = [line for case in self.problems for line in conflict_lines(case)]
        return html_table(self._verdict, rows, header, [*notes, *method_notes(self)])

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


def conflict_lines(case: CheckedProblem) -> list[str]:
    return [f"CONFLICT in {case.label}: {text}" for text in case.conflicts]


def method_notes(checked: CrossCheck) -> list[str]:
    units = dict.fromkeys(case.unit or "the objective's own unit" for case in checked.problems)
    unit = " or ".join(units) or "Mbit/s"
    tolerances = ", ".join(f"{share:g} for a {source}" for source, share in TOLERANCES.items())
    notes = [
        f"Figures are in {unit}. Every route starts cold. A certificate is recomputed; a solver's "
        "bound is only its claim.",
        "The routes whose bound is a certificate, by fast or by model, share one engine and its "
        "pricing. A solver's claim on a whole model does not, "
        "and nor does the check of a certificate.",
        f"Relative tolerance on a bound: {tolerances}.",
    ]
    for solver, options in checked.solver_options.items():
        notes.append(f"{solver} had {', '.join(f'{key}={x}' for key, x in options.items())}.")
    return notes
