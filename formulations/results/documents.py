"""JSON documents, as results and studies write them."""

import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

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


def library_versions() -> dict[str, str]:
    return dict(_installed())


@cache
def _installed() -> dict[str, str]:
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
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range):
        return [plain(item) for item in value]
    return str.__str__(value) if isinstance(value, str) else value  # a user's vectoring is a name


def to_json(document: Mapping[str, Any]) -> str:
    """One key to a line."""
    rows = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    return "{\n" + ",\n".join(rows) + "\n}\n"
