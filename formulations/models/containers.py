"""Looks into the lists, dicts and arrays in which a user may keep rows."""

from collections import deque
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np


def contents(value: Any) -> Iterator[Any]:
    """The value itself and all that it holds, at any depth."""
    waiting, seen = [value], {}
    while waiting:
        own = waiting.pop()
        if isinstance(own, int | float | str) or id(own) in seen:
            continue
        seen[id(own)] = own
        yield own
        if isinstance(own, Mapping):
            waiting += own.values()
        elif isinstance(own, list | tuple | set | deque):
            waiting += own
        elif isinstance(own, SimpleNamespace):
            waiting += vars(own).values()
        elif isinstance(own, np.ndarray) or hasattr(type(own), "to_numpy"):  # or of pandas
            array = np.asarray(own)
            waiting += array.ravel().tolist() if array.dtype == object else []
