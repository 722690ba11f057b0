"""What a study hands to a worker: a task that any machine can run."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, Protocol


class Task(Protocol):
    @property
    def key(self) -> str:
        """The name of the saved answer. It must change with anything that changes the answer."""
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
        return task.key, task.run()
    except KeyboardInterrupt:
        return task.key, {"status": "interrupted"}
    except SystemExit:
        raise
    except BaseException as error:  # one bad task must not cost the others, even by a panic in Rust
        return task.key, failure(error)
