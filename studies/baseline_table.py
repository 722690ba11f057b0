"""The published baseline, as baseline.csv and baseline.md: a row for each case and problem."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..network.support.files import write_csv, write_text
from ..solvers.paper.ties import TIE
from ..validation.report import Interval, bound_text, loss_text, rate_text
from .reporting.exhibits import Exhibit
from .sweeps.method_table import problem_label

PAPERS_METHODS = ("paper", "heuristic")
_COLUMNS = (
    *("case", "problem", "vectoring", "status", "best_mbps", "found_by", "bound_mbps", "gap"),
    *(f"{m}_{x}" for m in PAPERS_METHODS for x in ("status", "mbps", "loss_low", "loss_high")),
    *("model_file", "error", "note", "decoding", "bound_decoding"),
)
_HEADINGS = (
    *("Case", "Problem", "Best known", "Bound"),
    *("Loss of `paper`", "Loss of `heuristic`", "Model file"),
)
# The answers of all methods on one case and problem, by method.
Answers = Mapping[str, Mapping[str, Any]]


def write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    write_csv(path, _COLUMNS, [list(row.values()) for row in rows])
    write_text(path.with_suffix(".md"), _markdown(rows))


def table_row(answers: Answers) -> dict[str, Any]:
    row = dict.fromkeys(_COLUMNS) | {key: answers["fast"][key] for key in _COLUMNS[:3]}
    if errors := [f"{method}: {own['error']}" for method, own in answers.items() if own["error"]]:
        return row | {"status": "failed", "error": "; ".join(errors)}
    best = max(answers.values(), key=lambda own: own["sustained_mbps"] or 0)
    row |= {key: best[key] for key in ("best_mbps", "bound_mbps", "model_file", "decoding")}
    row["status"] = "skipped" if best["bound_mbps"] is None else "certified"
    row["found_by"], row["gap"] = best["method"], best["loss_high"]
    row["bound_decoding"] = answers["fast"]["bound_decoding"]
    notes = [f"{method}: {own['note']}" for method, own in answers.items() if own["note"]]
    row["note"] = " ".join([*best["warnings"], *notes])
    for method in PAPERS_METHODS:
        row[f"{method}_mbps"] = answers[method]["sustained_mbps"]
        for key in ("status", "loss_low", "loss_high"):
            row[f"{method}_{key}"] = answers[method][key]
    return row


def case_table(rows: Sequence[Mapping[str, Any]]) -> Exhibit:
    """For the rows of one case. The column on the model file is only in baseline.md."""
    header = [name.replace("`", "") for name in _HEADINGS[1:-1]]
    return Exhibit("baseline", "Baseline", "", header, [_cells(row)[1:-1] for row in rows])


def _cells(row: Mapping[str, Any]) -> list[str]:
    """Formats a row under `_HEADINGS`. Bounds and losses are rounded outwards."""
    label = problem_label(row)
    if row["status"] == "failed":
        return [row["case"], label, "failed", "-", "-", "-", "-"]
    credit = f" ({row['found_by']})" * (row["found_by"] != "fast")
    best, losses = rate_text(row["best_mbps"]) + credit, [_loss(row, m) for m in PAPERS_METHODS]
    return [row["case"], label, best, bound_text(row["bound_mbps"]), *losses, row["model_file"]]


def _loss(row: Mapping[str, Any], method: str) -> str:
    status, ends = row[f"{method}_status"], (row[f"{method}_loss_low"], row[f"{method}_loss_high"])
    if None in ends:
        return status if status == "skipped" else "-"
    is_tied = method == "paper" and TIE in row["note"]
    return loss_text(Interval(*ends)) + " (stopped)" * (status == "time-limit") + " (tie)" * is_tied


def _markdown(rows: Sequence[Mapping[str, Any]]) -> str:
    lines = [f"| {' | '.join(line)} |" for line in (_HEADINGS, *map(_cells, rows))]
    return "\n".join([lines[0], "|---" * len(_HEADINGS) + "|", *lines[1:], ""])
