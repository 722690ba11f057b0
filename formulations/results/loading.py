"""The result file: one JSON document that stands on its own."""

import json
import os
import platform
from collections.abc import Mapping
from dataclasses import fields
from importlib import metadata
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ...network.records import record_scenario, restore_scenario, same_channel
from ...network.scenario import Scenario
from ...network.support.errors import InputError
from ...network.support.files import read_text, write_text
from ..problems.catalogue import make_problem
from ..variants.records import record_variants, restore_variants
from .result import Certificate, Result, Status

FORMAT = 1
_LIBRARIES = (
    "p2mp-dsl",
    "numpy",
    "scipy",
    "numba",
    "pyomo",
    "highspy",
    "cvxpy",
    "clarabel",
    "scs",
    "pyscipopt",
)
_INDICES = ("active", "decoding_orders", "group_order")
_ARRAYS = ("power_mw", "time_shares", "rates_mbps", "vectored_rates_mbps")
_ARRAYS += ("weights", "prices_bits_per_mw", "point_mw", "ceilings_bits", *_INDICES)
_REQUIRED = ("active", "power_mw", "rates_mbps", "sustained_mbps", "bound_mbps", "gap")


class ChangedScenarioError(InputError):
    """The result was computed on another channel, or on other lines, groups or tones."""


def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


def plain(value: Any) -> Any:
    """The same value in the types that JSON has."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Certificate):
        return plain(vars(value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range):
        return [plain(item) for item in value]
    return value


def _outline(scenario: Scenario) -> dict[str, Any]:
    return {key: plain(getattr(scenario, key)) for key in ("lines", "groups", "frequencies_hz")}


def to_document(result: Result) -> dict[str, Any]:
    problem = result.problem
    values = {item.name: plain(getattr(result, item.name)) for item in fields(result)[1:]}
    document = {
        "format": FORMAT,
        "problem": problem.number,
        "vectoring": problem.vectoring,
        "variants": plain(record_variants(problem)),
        **values,
        **_outline(problem.scenario),
        **plain(record_scenario(problem.scenario)),
        "versions": library_versions(),
    }
    # The long arrays go last, so that the head of the file is worth reading.
    for key in ("certificate", "history", "frequencies_hz", "active", "power_mw"):
        document[key] = document.pop(key)
    return document


def to_json(document: Mapping[str, Any]) -> str:
    """One key to a line."""
    rows = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    return "{\n" + ",\n".join(rows) + "\n}\n"


def save_result(result: Result, path: Path) -> None:
    write_text(path, to_json(to_document(result)))


def load_result(path: str | os.PathLike[str], scenario: Scenario | None = None) -> Result:
    """Reads a result file and rebuilds its problem. It checks no claim: `certify` does that.

    Pass `scenario` if the channel files have moved. Raises `ChangedScenarioError` if the channel
    is no longer the one that was solved.
    """
    path = Path(path)
    try:
        document = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). Name a file from `p2mp solve`.") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{path} has no `format` key. Name a file from `p2mp solve`.")
    if document["format"] != FORMAT:
        raise InputError(
            f"{path} has format {document['format']}, and this p2mp reads {FORMAT}. Upgrade p2mp."
        )
    try:
        return _from_document(document, scenario or restore_scenario(document, path.parent))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} lacks the key {error}. Solve again to rewrite it.") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({error}). Solve again to rewrite it.") from None


def _from_document(document: Mapping[str, Any], scenario: Scenario) -> Result:
    if not same_channel(scenario, document["channel_hash"]):
        raise ChangedScenarioError(
            "channel: the channel or its noise has changed since this result was computed, for "
            "its hash differs. Restore the channel, or solve again."
        )
    for key, value in _outline(scenario).items():
        if document[key] != value:
            raise ChangedScenarioError(f"{key}: the result and its scenario disagree. Solve again.")
    if document["status"] not in get_args(Status):
        raise ValueError(f"status {document['status']!r} is unknown")
    values = {key: _typed(key, document[key]) for key in _REQUIRED} | _fields_of(Result, document)
    values["problem"] = make_problem(
        scenario,
        document["problem"],
        document["vectoring"],
        restore_variants(document.get("variants") or ()),
    )
    values["conflicting_lines"] = tuple(document.get("conflicting_lines") or ())
    values["history"] = tuple(document.get("history") or ())
    if document["certificate"] is not None:
        values["certificate"] = Certificate(**_fields_of(Certificate, document["certificate"]))
    return Result(**values)


def _fields_of(kind: Any, document: Mapping[str, Any]) -> dict[str, Any]:
    names = (item.name for item in fields(kind))
    return {name: _typed(name, document[name]) for name in names if name in document}


def _typed(key: str, value: Any) -> Any:
    if value is None:
        return None
    if key in _ARRAYS:
        array = np.array(value)
        if array.dtype.kind not in "iuf":
            raise ValueError(f"{key} must hold numbers")
        # A fractional index stays as it is, for `certify` to reject.
        return array if key in _INDICES else array.astype(float)
    return (
        float(value)
        if key.endswith("_mbps") or key in ("gap", "seconds", "non_fdma_share")
        else value
    )
