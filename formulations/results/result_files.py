"""Reads a result file, which stands on its own."""

import json
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ...network.scenario import Scenario, lost_channel, robust_scenarios, with_robust_scenarios
from ...network.scenario_records import MISREAD, restore_scenario, same_channel, scenario_outline
from ...network.support.errors import InputError
from ...network.support.files import read_text
from ..linear.formulation import LOST_EDITS
from ..linear.records import check_quantities, restore_formulation
from ..own_vectoring import restore_tables, vectoring_without_code
from ..problems.catalogue import make_problem
from ..robust import channels_of
from ..variants.records import RecordedWithRows, channel_count, restore_variant
from .proofs import Certificate
from .result import Result
from .result_keys import FORMATS, Status

_INDICES = ("active", "decoding_orders", "encoding_orders", "group_order")
_ARRAYS = ("power_mw", "time_shares", "rates_mbps", "vectored_rates_mbps", "channel_rates_mbps")
_ARRAYS += ("weights", "prices_bits_per_mw", "point_mw", "ceilings_bits", "mixing", *_INDICES)
_NUMBERS = ("gap", "seconds", "non_fdma_share", "objective_value", "objective_bound")
_NUMBERS += ("solver_bound", "discarded_bound", "objective_step")
_REQUIRED = ("active", "power_mw", "rates_mbps", "sustained_mbps", "bound_mbps", "gap")


class ChangedScenarioError(InputError):
    """The result was computed on another channel, or on other lines, groups or tones."""


def refuse_lost_channel(scenario: Scenario) -> None:
    """The result of a misread channel opens, but nothing can be solved or checked on it."""
    if lost_channel(scenario) is not None:
        raise ChangedScenarioError(f"channel: {MISREAD}")


def load_result(path: str | os.PathLike[str], scenario: Scenario | None = None) -> Result:
    """Reads a result file and rebuilds its problem. It checks no claim: `certify` does that.

    Pass `scenario` if the channel files have moved. Raises `ChangedScenarioError` if the channel
    is no longer the one that was solved.
    """
    return restore_result(read_document(Path(path)), Path(path), scenario)


def read_document(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(read_text(path), object_pairs_hook=partial(_each_once, path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). Name a file from `p2mp solve`.") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{path} has no `format` key. Name a file from `p2mp solve`.")
    if document["format"] not in FORMATS:
        raise InputError(
            f"{path} has format {document['format']!r}, and this p2mp reads up to {FORMATS[-1]}. "
            "Upgrade p2mp."
        )
    return document


def _each_once(path: Path, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"{path} is damaged: the key {twice!r} stands twice.")
    return found


def restore_result(document: Mapping[str, Any], path: Path, scenario: Scenario | None) -> Result:
    try:
        own = scenario or restore_scenario(document, path.parent)
        _refuse_if_changed(document, own)
        others = _other_channels(document, scenario, path.parent)
        return _from_document(document, own, others)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} lacks the key {error}. Solve again to rewrite it.") from None
    except (TypeError, ValueError, AttributeError, OverflowError, IndexError) as error:
        raise InputError(f"{path} is damaged ({error}). Solve again to rewrite it.") from None


def _other_channels(
    document: Mapping[str, Any], given: Scenario | None, beside: Path
) -> list[Scenario]:
    """Those of the scenario's key, and then those from Python. A `given` scenario has the first."""
    records = document.get("other_channels") or []
    by_key = len((document["scenario"].get("variants") or {}).get("robust") or ())
    count = by_key + sum(map(channel_count, document.get("variants") or ()))
    if len(records) != count:
        raise ChangedScenarioError(
            f"other_channels: the result records {len(records)}, and its variants name {count}. "
            "Solve again."
        )
    others = [] if given is None else list(robust_scenarios(given.settings.variants))
    if given is not None and len(others) != by_key:
        raise ChangedScenarioError(
            f"other_channels: variants.robust lists {len(others)} in this scenario, and listed "
            f"{by_key} when it was solved. Restore that key, or solve again."
        )
    for number, record in enumerate(records, start=1):
        which = f"channel {number} of Robust, '{record['scenario']['name']}',"
        if number > len(others):
            try:
                others.append(restore_scenario(record, beside))
            except InputError as error:
                raise InputError(f"other_channels: {which} cannot be read. {error}") from None
        shape = len(document["frequencies_hz"]), len(document["lines"])
        if others[number - 1].shape[:2] != shape:
            raise InputError(f"other_channels: {which} has other tones or lines. Solve again.")
        if not same_channel(others[number - 1], record["channel_hash"]):
            raise _changed(which)
    return others


def _changed(which: str) -> ChangedScenarioError:
    return ChangedScenarioError(
        f"channel: {which} or its noise has changed since this result was computed, for "
        "its hash differs. Restore the channel, or solve again."
    )


def _refuse_if_changed(document: Mapping[str, Any], scenario: Scenario) -> None:
    if not same_channel(scenario, document["channel_hash"]):
        raise _changed("the channel")
    # The oldest files do not repeat the scenario's tone_step.
    repeated = {"tone_step": scenario.tone_step} if "tone_step" in document else {}
    for key, value in (scenario_outline(scenario) | repeated).items():
        if document[key] != value:
            raise ChangedScenarioError(f"{key}: the result and its scenario disagree. Solve again.")


def _from_document(
    document: Mapping[str, Any], scenario: Scenario, others: list[Scenario]
) -> Result:
    if document["status"] not in get_args(Status):
        raise ValueError(f"status {document['status']!r} is unknown")
    values = {key: _typed(key, document[key]) for key in _REQUIRED} | _fields_of(Result, document)
    stored = document.get("formulation")
    formulation = values["formulation"] = None if stored is None else restore_formulation(stored)
    of_variants = None if document.get("edited") else formulation
    by_key = len((scenario.settings.variants and scenario.settings.variants.robust) or ())
    scenario, rest = with_robust_scenarios(scenario, others[:by_key]), iter(others[by_key:])
    variants = [restore_variant(own, of_variants, rest) for own in document.get("variants") or ()]
    vectoring, tables = document["vectoring"], document.get("vectoring_tables")
    own = None if tables is None else vectoring_without_code(vectoring, tables)
    problem = make_problem(scenario, document["problem"], own or vectoring, variants)
    if own is not None and tables is not None:
        restore_tables(own, tables, [each.scenario for each in channels_of(problem)])
    values["problem"] = problem
    if formulation is not None:
        check_quantities(formulation, values["problem"])
    for key in ("conflicting_lines", "conflicting_rows", "not_checked", "history", "trace"):
        values[key] = tuple(document.get(key) or ())
    for key in ("versions", "options"):
        values[key] = dict(document.get(key) or {})
    names = (*values["conflicting_lines"], *values["conflicting_rows"], *values["not_checked"])
    if not all(isinstance(name, str) for name in names):
        raise ValueError("a name is no text")
    if "objective_value" not in document:
        values |= _later_keys(values)
    if document["certificate"] is not None:
        values["certificate"] = Certificate(**_fields_of(Certificate, document["certificate"]))
    result = Result(**values)
    for key in ("decoding", "bound_decoding"):  # both are derived. Older files lack them.
        if document.get(key) not in (None, true := getattr(result, key)):
            raise ChangedScenarioError(
                f"{key}: the result says {document[key]!r}, and its problem and bound give "
                f"{true!r}. Solve again."
            )
    return result


def _later_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """What follows for the keys that release 1 did not write. Who found it is not known."""
    variants = values["problem"].all_variants
    unread = [variant.name for variant in variants if isinstance(variant, RecordedWithRows)]
    return {
        "objective_value": values.get("objective_mbps"),
        "objective_bound": values.get("objective_bound", values["bound_mbps"]),
        "not_checked": LOST_EDITS.unread if values.get("edited") else tuple(unread),
    }


def _fields_of(kind: type[Result | Certificate], document: Mapping[str, Any]) -> dict[str, Any]:
    names = (item.name for item in fields(kind))
    return {name: _typed(name, document[name]) for name in names if name in document}


def _typed(key: str, value: Any) -> Any:
    if value is None:
        return None
    if key == "precoders":  # as real and imaginary parts
        return np.array(value, dtype=float) @ [1, 1j]
    if key in _ARRAYS:
        array = np.array(value)
        if array.dtype.kind not in "iuf":
            raise ValueError(f"{key} must hold numbers")
        # A fractional index stays as it is, for `certify` to reject.
        return array if key in _INDICES else array.astype(float)
    if key.endswith("_mbps") or key in _NUMBERS:
        return float(value)
    if key in ("variable_values", "row_multipliers"):
        return {name: float(number) for name, number in value.items()}
    return value
