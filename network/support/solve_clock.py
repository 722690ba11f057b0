"""The clock of every solve. It stands still while a kernel is compiled or loaded."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class _Pauses(NamedTuple):
    """Replaced as a whole, since other threads read it."""

    past_s: float = 0.0
    since_s: float | None = None
    reason: str | None = None


_pauses = _Pauses()


def solve_clock_s() -> float:
    past_s, since_s, _ = _pauses
    return (time.perf_counter() if since_s is None else since_s) - past_s


def pause_reason() -> str | None:
    return _pauses.reason


@contextmanager
def clock_paused(reason: str | None = None) -> Iterator[None]:
    """Only one thread at a time may pause the clock. Progress shows the `reason`."""
    global _pauses
    past_s, since_s = _pauses.past_s, time.perf_counter()
    _pauses = _Pauses(past_s, since_s, reason)
    try:
        yield
    finally:
        _pauses = _Pauses(past_s + time.perf_counter() - since_s)
