"""Prints the results of the studies."""

import itertools

from ..formulations.results.summaries import differs_from_sustained
from ..network.display.text import printable
from ..network.scenario import Scenario, thinning_note
from ..solvers.backends.request import OUT_OF_TIME
from ..studies import Comparison, CrossCheck, Grouping, Reproduction, Row, Sweep, baseline_table
from ..studies.comparison.table import objective_unit, seconds_text
from ..studies.grouping import grouping_findings, grouping_title
from ..studies.routes import AGREED, conflict_lines, method_notes
from ..studies.sweeps.method_table import method_table, summarised
from ..validation.report import Report, loss_text, objective_bound_text, objective_text, rate_text
from .tables import show_table
from .terminal import show
from .views import headline, show_headline

_MOST_FAILURES = 10


class _Footnotes(list[str]):
    def marks(self, notes: list[str]) -> str:
        """Adds the notes that are new, and returns the footnote numbers of all those given."""
        self += [note for note in dict.fromkeys(notes) if note and note not in self]
        return ",".join(str(self.index(note) + 1) for note in notes if note)

    def show(self) -> None:
        for number, note in enumerate(self, start=1):
            show(f"[{number}] {note}")


def show_comparison(comparison: Comparison) -> None:
    show_headline(comparison.scenario)
    names = [variant.name for row in comparison.rows for variant in row.problem.all_variants]
    if names:
        show(f"Variants: {', '.join(dict.fromkeys(names))}")
    reports = [row.report for row in comparison.rows if row.report]
    plain = not any(differs_from_sustained(r.objective_value, r.sustained_mbps) for r in reports)
    notes = _Footnotes()
    columns = ["Problem", "Method", ">Sustained" if plain else ">Objective", ">Bound"]
    columns += [">Certified loss", ">Seconds", ">Vectored", "Notes"]
    ordered = sorted(
        comparison.rows, key=lambda row: (bool(row.caveat), row.problem.direction != "upstream")
    )
    # The convex case of 18 is on other tones, so it gets a table of its own, at the end.
    for _, table in itertools.groupby(ordered, key=lambda row: (row.problem.direction, row.caveat)):
        rows = list(table)
        sections = [
            [_cells(row, notes) for row in section]
            for _, section in itertools.groupby(rows, key=lambda row: id(row.problem))
        ]
        size = f" on {rows[0].problem.scenario.shape[0]} tones" * bool(rows[0].caveat)
        title = f"{rows[0].problem.direction.capitalize()}{size}, in {objective_unit(rows)}"
        show_table(title, columns, sections, keys=2)
    show()
    show("Certified loss: the share of the optimum given away, from best known to bound.")
    if any(row.problem.vectoring is None for row in comparison.rows):
        show("Vectored: 40 and 61 ignore crosstalk. This is their sustained rate with mmse or thp.")
    notes.show()


def _cells(row: Row, notes: _Footnotes) -> list[str]:
    report, own = row.report or Report(()), [row.caveat, row.note, row.decoding_note]
    if report.non_fdma_share and row.method == "fast":
        own.append(f"On {report.non_fdma_share:.0%} of tones a group has several active lines.")
    is_plain = row.status in ("optimal", "feasible") or OUT_OF_TIME in row.note
    if not is_plain and report.feasible and report.passed:
        own.append(f"Its status is {row.status}.")
    own += [f"CHECK FAILED: {check.name}: {check.detail}." for check in report.failures]
    return [
        row.problem.label,
        row.credit,
        objective_text(report),
        objective_bound_text(report),
        loss_text(report.loss) if report.feasible and report.passed else row.status,
        seconds_text(row.seconds),
        rate_text(report.vectored_sustained_mbps if report.feasible else None).strip("-"),
        notes.marks(own),
    ]


def show_crosscheck(checked: CrossCheck) -> None:
    show_headline(checked.scenario)
    notes = _Footnotes()
    columns = ["Route", ">Achieved", ">Bound", "Rests on", ">Seconds", "Status", "Notes"]
    for case in checked.problems:
        rows = []
        for route in case.routes:
            method = f"The bound is by {route.bound_method}." if route.bound_method else ""
            marks = notes.marks([method, route.note])
            rows.append([*route.cells, seconds_text(route.seconds), route.status, marks])
        show_table(case.label, columns, [rows])
    show()
    notes.show()
    for note in method_notes(checked):
        show(note)
    for case in checked.problems:
        for line in conflict_lines(case):
            show(line, "bold red")
    if checked.passed:
        show(AGREED, "bold green")


def show_grouping(found: Grouping) -> None:
    """Prints the grouping as TOML with comments, so that it can be pasted into a scenario."""
    for line in (
        headline(found.scenario),
        *filter(None, [thinning_note(found.scenario.tone_step)]),
        grouping_title(found),
        *(f"{label:<15}{text}" for label, text in grouping_findings(found).items()),
    ):
        print(f"# {printable(line)}")
    print(printable(found.to_toml()))


def show_reproduction(done: Reproduction, scenario: Scenario, quick: bool) -> None:
    for claim in done.claims:
        show(claim.claim, "bold")
        show(f"  The paper: {claim.paper}. Criterion: {claim.criterion}.")
        show(f"  On {scenario.name}: {claim.verdict} ({claim.ours}).")
        if across := done.across_binders.get(claim.claim):
            show(f"  Across binders: {across}.")
    show()
    kind = "modelled, with one seed" if scenario.settings.binder else "yours"
    show(f"This channel is {kind}; the paper's was measured.")
    if quick or scenario.tone_step > 1:
        show("It is judged on thinned tones, so its figures are estimates.", "yellow")
    if done.across_binders:
        show(
            "The other binders are on thinned tones. Their dB are crosstalk against the worst case."
        )
    if done.written:
        show(f"Wrote {done.report_path}")
    else:
        show(f"{done.report_path} is still that of an earlier run.")


def show_sweep(done: Sweep, *beside: str) -> None:
    failed = [row for row in done.rows if row["status"] == "failed"]
    for row in failed[:_MOST_FAILURES]:
        where = [row["case"], f"problem {row['problem']}", row.get("method_name")]
        show(f"FAILED: {', '.join(filter(None, where))}: {row['error']}", "bold red")
    if len(failed) > _MOST_FAILURES:
        show(f"{len(failed) - _MOST_FAILURES} more failed.", "bold red")
    counts = ", ".join(f"{count} {status}" for status, count in done.statuses.items())
    show(f"{len(done.rows)} cases, of which {done.resumed} from an earlier run: {counts}.")
    if done.written:
        show(f"Wrote {done.csv_path}, and beside it {', '.join(beside)}.")
    else:
        show(f"{done.csv_path} is still that of an earlier run. Finish this one to replace it.")


def show_baseline(done: Sweep) -> None:
    # The last column, on the model file, is only in baseline.md.
    columns = [name.replace("`", "") for name in baseline_table.HEADINGS[1:-1]]
    for case, rows in itertools.groupby(done.rows, key=lambda row: row["case"]):
        show_table(
            f"{case}, in Mbit/s", columns, [[baseline_table.cells(row)[1:-1] for row in rows]]
        )
    show()
    show_sweep(done, "baseline.md")


def show_methods(done: Sweep) -> None:
    for case, rows in itertools.groupby(done.rows, key=lambda row: row["case"]):
        table = method_table(summarised(list(rows), []), [])
        columns = [">" * (2 <= index < 5) + name for index, name in enumerate(table.header)]
        sections = itertools.groupby(table.rows, key=lambda row: row[0])
        cells = [[list(map(str, row)) for row in section] for _, section in sections]
        show_table(case, columns, cells, keys=2)
    show()
    show_sweep(done, "methods.tex", "methods.pdf")
