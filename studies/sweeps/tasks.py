"""What a study hands to a worker: a task that any machine can run."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, Protocol

from .provenance import provenance


class Task(Protocol):
    @property
    def key(self) -> str:
        """The name of the saved answer. It must change with any input that changes the answer."""
        ...

    @property
    def runs_users_code(self) -> bool:
        """If so, its answer is never reused, since that code may read or import anything."""
        ...

    @property
    def labels(self) -> Mapping[str, Any]:
        """The values saved beside the answer, for whoever reads the file."""
        ...

    def run(self) -> dict[str, Any]:
        """Runs the task, and returns values that JSON can hold, including a `status`."""
        ...


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def failure(error: BaseException | str) -> dict[str, Any]:
    text = error if isinstance(error, str) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "error": " ".join(text.split())[:500]}


def run_task(task: Task) -> tuple[str, dict[str, Any]]:
    try:
        values = task.run()
    except KeyboardInterrupt:
        values = {"status": "interrupted"}
    except SystemExit:
        raise
    except BaseException as error:  # one bad task must not cost the others, even by a panic in Rust
        values = failure(error)
    return task.key, values | {"provenance": provenance()}
