"""One case of a sweep. It carries its files with it, so that any machine can run it."""

import hashlib
import json
import pickle
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ...formulations.problems.catalogue import make_problem
from ...formulations.results.documents import plain
from ...network.library import BUILT_IN
from ...network.loading import (
    build_scenario,
    entry_path,
    is_data_file,
    load_scenario,
    overridden,
    read_document,
)
from ...network.readers.reading import Reading
from ...network.robust_entries import about_entry
from ...network.scenario import Scenario
from ...network.schema import PATH_KEYS
from ...network.support.sections import plain_key
from ..algorithms import Method
from ..rows import Row, certified_rows, reference_results, solved_row
from .tasks import key_of

RESULT_COLUMNS = (
    *("status", "sustained_mbps", "objective_mbps", "vectored_sustained_mbps", "bound_mbps"),
    *("loss_low", "loss_high", "seconds", "error", "note"),
    *("objective_value", "objective_bound", "found_by", "decoding", "bound_decoding"),
)


@dataclass(frozen=True, eq=False)
class Bundle:
    """A scenario's keys together with the contents of the files that they name."""

    document: Mapping[str, Any]
    files: Mapping[str, bytes] = field(repr=False)

    @cached_property
    def digest(self) -> str:
        text = json.dumps(plain(self.document), sort_keys=True, default=_in_full)
        return hashlib.sha256(text.encode()).hexdigest()

    def opened(self) -> tuple[Scenario, list[str]]:
        """Returns the scenario, and the warnings that loading it gave."""
        with (
            tempfile.TemporaryDirectory() as folder,
            warnings.catch_warnings(record=True) as warned,
        ):
            warnings.simplefilter("always", UserWarning)
            for name, data in self.files.items():
                Path(folder, name).parent.mkdir(exist_ok=True)
                Path(folder, name).write_bytes(data)
            scenario = build_scenario(self.document, Reading(Path(folder)), "sweep")
        return scenario, list(dict.fromkeys(str(warning.message) for warning in warned))


def _in_full(value: object) -> object:
    """The text of a data frame, or of an array in an open file, leaves out most of its numbers."""
    return plain(np.asarray(value)) if hasattr(value, "__array__") else str(value)


def bundled(
    document: Mapping[str, Any],
    reading: Reading,
    known: dict[Path, tuple[str, bytes]],
    follow: bool = True,
) -> Bundle:
    """Packs a scenario's files, named by hash so a changed one makes a new case. `known` caches."""
    files: dict[str, bytes] = {}

    def packed(key: str, given: object) -> object:
        if isinstance(given, list | tuple):
            return [packed(key, item) for item in given]
        if not isinstance(given, str | PurePath):
            return given
        path = reading.path(key, str(given))
        if path not in known:
            data = path.read_bytes()
            known[path] = (f"{hashlib.sha256(data).hexdigest()[:16]}/{path.name}", data)
        name, data = known[path]
        files[name] = data
        return name

    def packed_entry(entry: object) -> object:
        """A scenario file among the entries of `variants.robust` goes as a table."""
        own = reading
        if isinstance(entry, str | PurePath) and entry not in BUILT_IN:
            if str(entry).isdecimal():  # a seed
                return entry
            with about_entry(repr(str(entry))):
                path = entry_path(str(entry), reading)
                if is_data_file(path):
                    return packed("variants.robust", entry)
                entry, own, name = read_document(path)
                entry = overridden({"name": name}, entry)
        if not isinstance(entry, Mapping):
            return entry
        # Its own entries are not followed, since they do not count.
        inner = bundled(entry, own, known, follow=False)
        files.update(inner.files)
        return inner.document

    result = dict(document)
    for table, keys in document.items():
        if isinstance(keys, Mapping) and (paths := PATH_KEYS.get(plain_key(table))):
            result[table] = {
                key: packed(f"{table}.{key}", value) if plain_key(key) in paths else value
                for key, value in keys.items()
            }
        if follow and isinstance(keys, Mapping) and plain_key(table) == "variants":
            result[table] = {
                key: list(map(packed_entry, value))
                if plain_key(key) == "robust" and isinstance(value, list | tuple)
                else value
                for key, value in keys.items()
            }
    return Bundle(result, files)


@dataclass(frozen=True, eq=False)
class Case:
    """One solve of a sweep. `labels` are the varied settings, problem, vectoring and method."""

    bundle: Bundle
    method: Method
    labels: Mapping[str, Any]
    options: Mapping[str, Any]
    tone_step: int | None = None
    # A user's own vectoring, pickled.
    vectoring: bytes | None = field(default=None, repr=False)

    @property
    def key(self) -> str:
        what = [self.labels["problem"], self.labels["vectoring"], self.method.name]
        return key_of(self.bundle.digest, what, self.options)

    @property
    def runs_users_code(self) -> bool:
        return not self.method.is_built_in or self.vectoring is not None

    def run(self) -> dict[str, Any]:
        scenario, warned = self.bundle.opened()
        own = self.labels["vectoring"] if self.vectoring is None else pickle.loads(self.vectoring)
        problem = make_problem(scenario, self.labels["problem"], own)
        if self.method.is_built_in:  # a worker's first solve must not be charged for late imports
            _warm_up(self.method.name, problem.number, None if self.vectoring else own)
        row = solved_row(problem, self.method, **self.options)
        if row.status == "interrupted":
            raise KeyboardInterrupt
        return self.certified(row, warned)

    def certified(self, row: Row, warned: list[str]) -> dict[str, Any]:
        references = reference_results(row.problem, [row])
        if any(result.status == "interrupted" for result in references):
            raise KeyboardInterrupt
        return values_of(certified_rows(row.problem, [row], references)[0], warned)

    def row(self, answer: Mapping[str, Any]) -> dict[str, Any]:
        """Its saved answer, with every column of a table."""
        title = self.method.title(self.labels["problem"], self.labels["vectoring"])
        row = {**dict.fromkeys(RESULT_COLUMNS), **answer, "case": self.key, **self.labels}
        return row | {"tone_step": self.tone_step, "method_name": title}


@cache
def _warm_up(method: str, number: int, vectoring: str | None) -> None:
    small = {"binder.lengths_m": [20, 50, 80, 110], "groups": 2, "profile.tone_step": 256}
    problem = make_problem(load_scenario("fttb-12", small), number, vectoring)
    if solved_row(problem, method, gap=0.05).status == "interrupted":
        raise KeyboardInterrupt


def values_of(row: Row, warned: Sequence[str]) -> dict[str, Any]:
    """Returns a certified row's `RESULT_COLUMNS`. One that failed has no figures to be quoted."""
    values = row.to_dict()
    values["loss_low"], values["loss_high"] = values["loss"] or (None, None)
    if row.status == "failed":
        values = {"status": row.status, "seconds": row.seconds}
    values["error"] = row.error
    values["note"] = " ".join([row.note * (row.note != row.error), *warned]).strip()
    return {column: values.get(column) for column in RESULT_COLUMNS}
