"""Pickles tasks without their large files and arrays, so that shared ones are sent only once."""

import io
import pickle
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..scripts import users_modules
from .tasks import Task, run_task

_LARGE_BYTES = 2**14


class Parcels:
    """Pickles tasks, and keeps the large objects left out of them in `shared`, by identity."""

    def __init__(self) -> None:
        self.shared: dict[int, object] = {}

    def pack(self, task: Task) -> tuple[bytes, set[int]]:
        """Returns the pickled task, and the keys in `shared` that it needs."""
        file, needed, shared = io.BytesIO(), set(), self.shared

        class Packer(pickle.Pickler):
            def persistent_id(self, obj: Any) -> int | None:
                size = obj.nbytes if isinstance(obj, np.ndarray) else 0
                if (len(obj) if isinstance(obj, bytes) else size) < _LARGE_BYTES:
                    return None
                shared[id(obj)] = obj
                needed.add(id(obj))
                return id(obj)

        Packer(file).dump(task)
        return file.getvalue(), needed


def run_parcel(parcel: bytes, shared: Mapping[int, object]) -> tuple[str, dict[str, Any]]:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, pid: int) -> object:
            return shared[pid]

    loaded = users_modules()
    try:
        return run_task(Unpacker(io.BytesIO(parcel)).load())
    finally:
        # The worker outlives this run, and the user may edit these before the next.
        for name in users_modules().keys() - loaded.keys():
            sys.modules.pop(name, None)
