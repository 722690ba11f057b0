"""Spreads a kernel's work over threads, in slices between which it can be abandoned."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

# Fixed, so that sums are taken in the same order whatever the number of threads.
_CHUNKS = 4
# Below about this many inner steps, waking a thread costs more than it saves.
_THREADED_WORK = 100_000
# This many take about a tenth of a second.
SLICE_WORK = 100_000_000

_Value = TypeVar("_Value")
_overdue: ContextVar[Callable[[], bool]] = ContextVar("overdue", default=lambda: False)


class Abandoned(Exception):
    """A long computation was stopped part way, so its output arrays are not valid."""


def thread_count() -> int:
    """Returns how many threads to use, following NUMBA_NUM_THREADS (by default the cores)."""
    from numba.core import config

    return min(_CHUNKS, vars(config)["NUMBA_NUM_THREADS"])


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, since a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(threads, thread_name_prefix="p2mp")


def over_chunks(task: Callable[[int, int], _Value], count: int, work: float) -> list[_Value]:
    """Calls `task(first, last)` on ranges that cover `count`, in threads if `work` is large."""
    if work < _THREADED_WORK:
        return [task(0, count)]
    edges = [count * index // _CHUNKS for index in range(_CHUNKS + 1)]
    run = map if thread_count() == 1 else _pool(thread_count(), os.getpid()).map
    return list(run(task, edges[:-1], edges[1:]))


@contextmanager
def abandoning(overdue: Callable[[], bool]) -> Iterator[None]:
    """Makes long computations in this context raise `Abandoned` once `overdue()` is true."""
    token = _overdue.set(overdue)
    try:
        yield
    finally:
        _overdue.reset(token)


def abandon_if_overdue(work: float) -> None:
    """Raises `Abandoned` if overdue, unless the total `work` is small enough to just finish."""
    if work > 2 * SLICE_WORK and _overdue.get()():
        raise Abandoned


def in_slices(task: Callable[[int, int], None], count: int, work: float) -> None:
    """Runs an array-filling task as `over_chunks` does, and checks the deadline between slices."""
    slices = max(min(int(work // SLICE_WORK), count // _CHUNKS), 1)
    for index in range(slices):
        abandon_if_overdue(work)
        start, end = count * index // slices, count * (index + 1) // slices
        over_chunks(lambda a, b, at=start: task(at + a, at + b), end - start, work / slices)
