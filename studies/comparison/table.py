"""A comparison's rows as tables, for the terminal, a notebook and its report."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from ...formulations.results.summaries import TIGHTEN, decoding_facts, differs_from_sustained
from ...solvers.backends.request import OUT_OF_TIME
from ...validation.referee.statement import solvers_claim
from ...validation.report import Report, loss_text, objective_bound_text, objective_text, rate_text
from ..reporting.exhibits import Exhibit
from ..reporting.views import Footnotes, seconds_text
from ..rows import Row


def tables(rows: Sequence[Row], notes: Footnotes, in_full: bool = False) -> Iterator[Exhibit]:
    """One for each direction. The convex case of 18 is on other tones, so it has its own.

    Unless `in_full`, a table of plain rates has only what fits 80 columns.
    """
    reports = [row.report for row in rows if row.report]
    unit = "mW" if any(report.objective_sense == "min" for report in reports) else "Mbit/s"
    is_plain = unit == "Mbit/s" and not any(map(differs_from_sustained, reports))
    units = {"Sustained": "Mbit/s", "Objective": unit, "Bound": unit, "Vectored": "Mbit/s"}
    ordered = sorted(rows, key=lambda row: (bool(row.caveat), row.problem.direction != "upstream"))
    for (way, caveat), group in groupby(ordered, lambda row: (row.problem.direction, row.caveat)):
        own = list(group)
        records = [_cells(row, notes) for row in own]
        title = way.capitalize() + f" on {own[0].problem.scenario.shape[0]} tones" * bool(caveat)
        names = [name for name in records[0] if name != "Objective" or not is_plain]
        if is_plain and not in_full:
            title += f", in {unit}"
            header = names = [name for name in names if name != "Status"]
        else:
            header = [f"{name} ({units[name]})" if name in units else name for name in names]
        cells = [[record[name] for name in names] for record in records]
        yield Exhibit(way + "-convex" * bool(caveat), title, "", header, cells, key_columns=2)


def legend(rows: Sequence[Row]) -> Iterator[str]:
    if names := [variant.name for row in rows for variant in row.problem.all_variants]:
        yield f"Variants: {', '.join(dict.fromkeys(names))}"
    yield "Certified loss: the share of the optimum given away, from best known to bound."
    if any(row.problem.vectoring is None for row in rows):
        yield "Vectored: 40 and 61 ignore crosstalk. This is their sustained rate with mmse or thp."


def _cells(row: Row, notes: Footnotes) -> dict[str, str]:
    report = row.report or Report(())
    found, is_sound = report if report.feasible else Report(()), report.feasible and report.passed
    # Several rows share the sentence before the hint, so the hint gets a note of its own.
    note, hint = row.note.replace(f" {TIGHTEN}", ""), TIGHTEN * (f" {TIGHTEN}" in row.note)
    own = [row.caveat, note, hint, *(fact.text for fact in decoding_facts(report))]
    if report.non_fdma_share and row.method == "fast":
        own.append(f"On {report.non_fdma_share:.0%} of tones a group has several active lines.")
    if is_sound and row.status not in ("optimal", "feasible") and OUT_OF_TIME not in row.note:
        own.append(f"Its status is {row.status}.")
    if not report.feasible and (claim := solvers_claim(report.claims)):
        own.append(f"{claim.capitalize()} is only the solver's claim.")
    own += [f"CHECK FAILED: {check.name}: {check.detail}." for check in report.failures]
    return {
        "Problem": row.problem.label,
        "Method": row.credit,
        "Sustained": rate_text(found.sustained_mbps),
        "Objective": objective_text(report),
        "Bound": objective_bound_text(report),
        "Certified loss": loss_text(report.loss) if is_sound else row.status,
        "Seconds": seconds_text(row.seconds),
        "Vectored": rate_text(found.vectored_sustained_mbps).strip("-"),
        "Status": row.status,
        "Notes": notes.marks(own),
    }
