"""Methods side by side, as a table for a paper."""

from collections.abc import Mapping, Sequence
from statistics import fmean, median
from typing import Any, NamedTuple

from ...solvers.paper.ties import TIE
from ...validation.report import Interval, loss_text, rate_text
from ..reporting.exhibits import Exhibit

Rows = Sequence[Mapping[str, Any]]


class Summary(NamedTuple):
    """One method on one problem and setting, over the seeds that gave an allocation.

    Attributes:
        remark: what became of the other seeds, or that a time limit stopped some.
    """

    setting: tuple[str, ...]
    problem: str
    method: str
    sustained_mbps: float | None
    loss: Interval | None
    seconds: float | None
    remark: str
    seeds: int


def problem_label(row: Mapping[str, Any]) -> str:
    return f"{row['problem']} {row['vectoring'] or 'direct'}"


def summarised(rows: Rows, keys: Sequence[str]) -> list[Summary]:
    """Rows that differ in none of `keys` are the seeds of one summary."""
    together: dict[tuple[tuple[str, ...], str, str], list[Mapping[str, Any]]] = {}
    for row in rows:
        problem = problem_label(row) + ", thinned" * ((row.get("tone_step") or 1) > 1)
        setting = tuple(str(row[key]) for key in keys)
        together.setdefault((setting, problem, row["method_name"]), []).append(row)
    return [_summary(*labels, own) for labels, own in together.items()]


def _remark_on(row: Mapping[str, Any]) -> str:
    """A word for what a row's figures do not show."""
    if row["status"] == "failed":
        return "infeasible" if row["error"].startswith("Infeasible") else "failed"
    if row["sustained_mbps"] is None:
        return "skipped" if row["status"] == "skipped" else "no allocation"
    remarks = {
        "stopped": row["status"] == "time-limit",
        "no bound": row["loss_high"] is None,
        "tie": TIE in row["note"],
        f"found by {row['found_by']}": row["found_by"] not in (None, row["method"]),
    }
    return ", ".join(text for text, applies in remarks.items() if applies)


def _summary(setting: tuple[str, ...], problem: str, method: str, rows: Rows) -> Summary:
    remarks = [_remark_on(row) for row in rows]
    counted = [
        f"{remarks.count(text)} of {len(rows)} {text}" if len(rows) > 1 else text
        for text in dict.fromkeys(filter(None, remarks))
    ]
    solved = [row for row in rows if row["sustained_mbps"] is not None]
    loss = None
    if solved and all(row["loss_high"] is not None for row in solved):
        lows, highs = ([row[end] for row in solved] for end in ("loss_low", "loss_high"))
        loss = Interval(min(lows), max(highs))
    rate_mbps = fmean(row["sustained_mbps"] for row in solved) if solved else None
    seconds = median(row["seconds"] for row in solved) if solved else None
    remark = "; ".join(counted)
    return Summary(setting, problem, method, rate_mbps, loss, seconds, remark, len(rows))


def method_table(summaries: Sequence[Summary], keys: Sequence[str]) -> Exhibit:
    figures = ["Rate (Mbit/s)", "Certified loss", "Time (s)"]
    if (seeds := max((own.seeds for own in summaries), default=1)) > 1:
        figures = ["Mean rate (Mbit/s)", f"Certified loss, {seeds} seeds", "Median time (s)"]
    header = [*("Case" if key == "case" else key for key in keys), "Problem", "Method", *figures]
    rows = [
        [
            *(*own.setting, own.problem, own.method),
            *(rate_text(own.sustained_mbps), loss_text(own.loss), _time_text(own.seconds)),
        ]
        for own in summaries
    ]
    if any(own.remark for own in summaries):
        header.append("Remark")
        rows = [[*row, own.remark] for row, own in zip(rows, summaries, strict=True)]
    return Exhibit("methods", "Methods", "", header, rows, key_columns=len(keys) + 2)


def _time_text(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    if seconds < 1e-4:
        return "< 0.0001"
    return f"{seconds:.4f}" if seconds < 0.1 else f"{seconds:.2f}"
