"""The rows that built-in variants mean. They are made here, and never taken from a file."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from .checks import Check, Json, Quantity
from .problem import Problem
from .rows import SUSTAINED, Formulation, Row, exact
from .variants import POWER_LIMITS


def stated_formulation(p: Problem, result: Json) -> tuple[Formulation, list[Check]]:
    """Only an edited model or a user's variant may bring rows that no built-in variant means."""
    record, is_edited = result.get("formulation"), bool(result.get("edited"))
    listed, meant = Formulation(p, record), _rows_of_variants(p, record is not None)
    is_free = is_edited or p.has_users_rows
    if record is None and is_free:
        listed.not_checked = ("the edits to the model" if is_edited else "a user's rows",)
    # A model may have been too large to read them from.
    is_left_out = record is None or set(listed.not_checked) == set(dict(p.row_variants)) != set()
    if is_left_out and not (is_free or listed.rows) and listed.only_restricts:
        return meant, []
    are_all_there = not meant.rows or _match(listed, meant) or bool(listed.not_checked)
    has_more = listed.users_rows or listed.not_checked or _has_spare_variables(listed)
    if is_edited or (are_all_there and (is_free or (listed.only_restricts and not has_more))):
        return listed, []
    return meant, [Check("formulation", False, "its rows are not those of its variants")]


def _has_spare_variables(listed: Formulation) -> bool:
    """One that is in no row could still have an empty range."""
    return bool(listed.ranges.keys() - {SUSTAINED}.union(*(row.terms for row in listed.rows)))


def _rows_of_variants(p: Problem, with_runs: bool) -> Formulation:
    """Under the names that a model gives them. A proof prices runs only if its file lists them."""
    meant, rows, on = Formulation(p, None), {}, np.flatnonzero(p.on).tolist()
    tones, unit_mw = range(p.shape[0]), p.mask_mw.mean()
    p.work.within("terms in the rows of variants", 4 * len(p.row_variants) * math.prod(p.shape))
    for index, (name, limit) in enumerate(p.row_variants):
        later = [own for own, _ in p.row_variants[index + 1 :]].count(name)
        tag = f"_{later}" * bool(later)  # a variant may be given twice
        for n in on if name == "MaxRuns" and with_runs else []:
            line, starts = repr(p.names[n]), []
            for band, k in enumerate(p.starts.tolist()):  # a run starts where a line takes over
                starts.append(("variable", f"run_starts{tag}[{band},{line}]"))
                before = {("holds", k - 1, n): -1} if k else {}
                terms = {("holds", k, n): 1, starts[-1]: -1, **before}
                rows[f"run_starts_where_taken{tag}[{band},{line}]"] = terms, 0
            rows[f"few_runs{tag}[{line}]"] = dict.fromkeys(starts, 1), limit
            meant.ranges |= dict.fromkeys(starts, (0, 1))
        for n in on if name == "MinRunWidth" and with_runs else []:
            rows |= _wide_runs(meant, n, math.ceil(limit / p.tone_step), tag)
        for n in range(p.shape[1]) if name in POWER_LIMITS else []:
            most = limit[n] / p.tone_step / unit_mw  # in mean masks
            label = f"{'cpe' if p.upstream else 'line'}_power_within_limit{tag}[{p.names[n]!r}]"
            powers = {("power_mw", k, n): 1 / unit_mw for k in tones}
            if p.number == 18:
                rows[f"added_{index}[{n}]"] = powers, min(most, 2 * len(tones))
            elif p.on[n] and p.number != 48:
                terms = {("holds", k, n): p.mask_mw[k] / unit_mw for k in tones}
                rows[label] = terms, min(most, 2 * len(tones))
            elif p.on[n] and most * unit_mw < 1e20:
                rows[label] = powers, most
        if name == "WireMask" and p.number == 48:
            for k, g in itertools.product(tones, range(len(p.groups))):
                terms = {("wire_power_mw", k, g): 1 / p.limit_mw[k]}
                rows[f"wire_within_limit_mask{tag}[{k},{g}]"] = terms, 1
    for name, (terms, most) in rows.items():
        meant.rows.append(Row(name, {q: exact(a) for q, a in terms.items()}, upper=exact(most)))
    meant.users_rows = []
    return meant


def _wide_runs(meant: Formulation, n: int, width: int, tag: str) -> Json:
    """A variable counts the runs that start up to each band. One that started lately goes on."""
    p, rows, line = meant.p, {}, repr(meant.p.names[n])
    may_start = int((p.edges <= p.shape[0] - width).sum())
    counts = [("variable", f"runs_so_far{tag}[{band},{line}]") for band in range(may_start)]
    meant.ranges |= dict.fromkeys(counts, (0, may_start))

    def since(earlier: int, band: int, sign: int) -> dict[Quantity, int]:
        if earlier >= may_start - 1:
            return {}
        return {counts[min(band, may_start - 1)]: sign} | (
            {counts[earlier]: -sign} if earlier >= 0 else {}
        )

    for band, k in enumerate(p.starts.tolist()):
        holds, before = ("holds", k, n), {("holds", k - 1, n): -1} if k else {}
        rows[f"run_is_counted{tag}[{band},{line}]"] = (
            {holds: 1} | before | since(band - 1, band, -1),
            0,
        )
        if 0 < band < may_start:
            rows[f"runs_so_far_rise{tag}[{band},{line}]"] = since(band - 1, band, -1), 0
        long_ago = int(np.searchsorted(p.edges, k - width, side="right")) - 1
        rows[f"run_goes_on{tag}[{band},{line}]"] = {holds: -1} | since(long_ago, band, 1), 0
    return rows


def _match(listed: Formulation, meant: Formulation) -> bool:
    """Finds the rows that are meant among those that are listed, and says whether all are there.

    They keep their names. Machines round the mask differently, so they get the numbers made here.
    """
    wanted, rows, listed.users_rows = defaultdict(list), [], []
    for content, order, row in _by_content(meant):
        wanted[content].append([row.lower, row.upper, *(row.terms[q] for q in order)])
    for content, order, row in _by_content(listed):
        given = [row.lower, row.upper, *(row.terms[q] for q in order)]
        if close := [own for own in wanted[content] if all(map(math.isclose, given, own))]:
            wanted[content].remove(close[0])
            lower, upper, *values = close[0]
            row = Row(row.name, dict(zip(order, values, strict=True)), lower, upper)
        else:
            listed.users_rows.append(row)
        rows.append(row)
    listed.rows = rows
    return not any(wanted.values())


def _by_content(f: Formulation) -> Iterator[tuple[tuple[Any, ...], list[Quantity], Row]]:
    """Each row, known without names: a variable goes by its range and its first row's terms."""
    labels: dict[Quantity, Quantity] = {}
    for row in f.rows:
        others = tuple(sorted(q for q in row.terms if q not in f.ranges))
        for q in row.terms.keys() - labels.keys():
            labels[q] = ("variable", others, f.ranges[q], q in f.integers) if q in f.ranges else q
        order = sorted(row.terms, key=labels.__getitem__)
        yield tuple(labels[q] for q in order), order, row
