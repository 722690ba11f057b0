"""A comparison's rows as text, for the terminal, its report and a notebook."""

from collections.abc import Sequence

from ...validation.report import Report, loss_text, objective_bound_text, objective_text, rate_text
from ..rows import Row

CAPTION = (
    "Every figure is recomputed by validation. The certified loss runs from the best known "
    "allocation to the bound. 40 and 61 ignore crosstalk; their vectored rate has it."
)


def objective_unit(rows: Sequence[Row]) -> str:
    minimised = any(row.report and row.report.objective_sense == "min" for row in rows)
    return "mW" if minimised else "Mbit/s"


def seconds_text(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds:.2f}"


def header(rows: Sequence[Row]) -> list[str]:
    unit = objective_unit(rows)
    names = ["Problem", "Method", "Sustained (Mbit/s)", f"Objective ({unit})", f"Bound ({unit})"]
    return [*names, "Certified loss", "Vectored (Mbit/s)", "Seconds", "Status"]


def cells(row: Row) -> list[str]:
    found = row.report if row.report and row.report.feasible else Report(())
    return [
        row.label,
        row.credit,
        rate_text(found.sustained_mbps),
        objective_text(found),
        objective_bound_text(found),
        loss_text(found.loss),
        rate_text(found.vectored_sustained_mbps),
        seconds_text(row.seconds),
        row.status,
    ]


def notes(rows: Sequence[Row]) -> list[list[str]]:
    """Returns a row's label and its notes, for each row that has any."""
    parts = ([row.caveat, row.note, row.decoding_note, row.failures_text] for row in rows)
    texts = (" ".join(filter(None, own)) for own in parts)
    pairs = zip(rows, texts, strict=True)
    return [[f"{row.problem.label}, {row.method}", text] for row, text in pairs if text]
