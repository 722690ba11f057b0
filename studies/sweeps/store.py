"""Tasks whose answers are saved as they end, so that a study can be stopped and resumed."""

import json
import logging
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from ...formulations.results.documents import plain
from ...network.display.progress import Progress, shown
from ...network.support.errors import InputError
from ...network.support.files import write_text
from ..reporting.exhibits import prepare_folder
from .provenance import differences, provenance
from .runners import on_dask, on_local_cores
from .tasks import Task

_log = logging.getLogger("p2mp")


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and (jobs < 1 or scheduler):
        raise InputError("jobs: give 1 or more, and only without a scheduler.")


class Store:
    """Runs tasks and saves their `answers` by key. `resumed` has the keys of an earlier run.

    A saved answer that might come out otherwise today is not used, and stays until it is replaced.
    """

    def __init__(self, folder: Path, tasks: Iterable[Task]) -> None:
        self._folder, self._tasks = prepare_folder(folder), {task.key: task for task in tasks}
        self._earlier = {path.stem for path in folder.glob("[!.]*.json")}
        self.answers: dict[str, dict[str, Any]] = {}
        reasons, ours = Counter[str](), provenance()
        for key in filter(self._earlier.__contains__, self._tasks):
            values = self._saved(key)
            if reason := _reason_to_run_again(self._tasks[key], values, ours):
                reasons[reason] += 1
            else:
                self.answers[key] = values
        for reason, count in reasons.items():
            _log.warning(f"Running {count:,} of the saved cases again: {reason}.")
        others = self._earlier - self._tasks.keys()
        if others and self._tasks.keys() - self._earlier:
            _log.warning(
                f"Not using {len(others):,} of the saved cases: they are for other settings or "
                "files than this run's."
            )
        self.resumed, self.interrupted = set(self.answers), False

    def finish(
        self, jobs: int | None, scheduler: str | None, wanted: Progress | bool | None
    ) -> None:
        """Runs the tasks that have no answer yet. Ctrl-C keeps those that have ended."""
        pending = [task for key, task in self._tasks.items() if key not in self.answers]
        remote = scheduler if pending else None
        runner = on_dask(pending, remote) if remote else on_local_cores(pending, jobs)
        try:
            with shown(wanted) as progress, closing(runner):
                self._report(progress)
                for key, values in runner:
                    if values["status"] == "interrupted":
                        raise KeyboardInterrupt
                    self._save(key, values)
                    self._report(progress)
        except KeyboardInterrupt:
            self.interrupted = True

    @property
    def supersedes_earlier_runs(self) -> bool:
        """Whether this run has ended, or has every case that an earlier table could hold."""
        return len(self.answers) == len(self._tasks) or self._earlier <= self.answers.keys()

    def _report(self, progress: Progress | None) -> None:
        if progress is not None and self._tasks:
            done, total = len(self.answers), len(self._tasks)
            progress(f"{done:,} of {total:,} cases", done / total)

    def _save(self, key: str, values: dict[str, Any]) -> None:
        # A failure is no replacement for an answer.
        if values["status"] != "failed" or self._saved(key)["status"] == "failed":
            document = plain({**self._tasks[key].labels, **values})
            write_text(self._folder / f"{key}.json", json.dumps(document, default=str))
        self.answers[key] = values

    def _saved(self, key: str) -> dict[str, Any]:
        """A missing or damaged answer counts as a failed one."""
        try:
            values = json.loads((self._folder / f"{key}.json").read_text(encoding="utf-8"))
            return {"status": "failed"} | values
        except (OSError, ValueError, TypeError):
            return {"status": "failed"}


def _reason_to_run_again(task: Task, saved: dict[str, Any], ours: dict[str, str]) -> str:
    if saved["status"] == "failed":
        return "they failed, or their files are damaged"
    if saved["status"] == "time-limit":
        return "a time limit stopped them, so they depend on the machine"
    if task.runs_users_code:
        return "they are by your own function, and p2mp cannot tell whether that has changed"
    changed = differences(saved.get("provenance"), ours)
    return changed and f"they were computed with {changed}"
