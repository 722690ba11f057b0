"""Tasks whose answers are saved as they end, so that a study can be stopped and resumed."""

import json
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from ...formulations.results.documents import plain
from ...network.display.progress import Progress
from ...network.support.errors import InputError
from ...network.support.files import write_text
from ..reporting.exhibits import prepare_folder
from .runners import on_dask, on_local_cores
from .tasks import Task


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and (jobs < 1 or scheduler):
        raise InputError("jobs: give 1 or more, and only without a scheduler.")


class Store:
    """Runs tasks and saves their `answers` by key. `resumed` has the keys of an earlier run."""

    def __init__(self, folder: Path, tasks: Iterable[Task]) -> None:
        self._folder, self._tasks = prepare_folder(folder), {task.key: task for task in tasks}
        self.answers = {key: values for key in self._tasks if (values := self._saved(key))}
        self.resumed, self.interrupted = set(self.answers), False

    def finish(self, jobs: int | None, scheduler: str | None, progress: Progress | None) -> None:
        """Runs the tasks that have no answer yet. Ctrl-C keeps those that have ended."""
        pending = [task for key, task in self._tasks.items() if key not in self.answers]
        remote = scheduler if pending else None
        runner = on_dask(pending, remote) if remote else on_local_cores(pending, jobs)
        self._report(progress)
        try:
            with closing(runner):
                for key, values in runner:
                    if values["status"] == "interrupted":
                        raise KeyboardInterrupt
                    self._save(key, values)
                    self._report(progress)
        except KeyboardInterrupt:
            self.interrupted = True

    def _report(self, progress: Progress | None) -> None:
        if progress is not None and self._tasks:
            done, total = len(self.answers), len(self._tasks)
            progress(f"{done:,} of {total:,} cases", done / total)

    def _save(self, key: str, values: dict[str, Any]) -> None:
        document = plain({**self._tasks[key].labels, **values})
        write_text(self._folder / f"{key}.json", json.dumps(document, default=str))
        self.answers[key] = values

    def _saved(self, key: str) -> dict[str, Any] | None:
        """Returns a task's saved answer, or None if it has none or failed, and so must be run."""
        try:
            values = json.loads((self._folder / f"{key}.json").read_text(encoding="utf-8"))
            return None if values["status"] == "failed" else values
        except (OSError, ValueError, KeyError, TypeError):
            return None
