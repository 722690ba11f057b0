"""One solve's limits, its progress, its log and its Ctrl-C."""

import math
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import (
    AbstractContextManager,
    contextmanager,
    nullcontext,
    redirect_stdout,
    suppress,
)
from dataclasses import dataclass, field
from typing import Self, TextIO

from ...formulations.results.result_keys import Status
from ...network.display.progress import Progress
from ...network.display.text import printable
from ...network.support.solve_clock import solve_clock_s
from ...network.support.threads import Abandoned, abandoning

# The figures of a report that tell how near the method is.
_TRACED = ("dual_mbps", "best_mbps", "gap")
# Past the limit, this is how long a step may go on: any step, and one that the answer depends on.
GRACE_S, OVERRUN_S = 0.5, 1.5
_LEAST_LP_S, _MOST_LP_S = 1.0, 600.0
# Every time limit is measured by this function, so a test can put its own in its place.
clock = solve_clock_s


@dataclass
class Run:
    gap: float = 1e-3
    time_limit_s: float = math.inf
    progress: Progress | None = None
    interrupted: bool = False
    started_s: float = field(default_factory=lambda: clock())
    log: TextIO | None = None
    trace: list[dict[str, float]] = field(default_factory=list)
    _reported: tuple[str, Mapping[str, float]] = ("", {})
    _cut_short: bool = False

    @classmethod
    def limited(cls, gap: float, time_limit_s: float | None, progress: Progress | None) -> Self:
        """None means no limit."""
        return cls(gap, math.inf if time_limit_s is None else time_limit_s, progress)

    @property
    def elapsed_s(self) -> float:
        return clock() - self.started_s

    @property
    def remaining_s(self) -> float:
        return max(0.0, self.time_limit_s - self.elapsed_s)

    @property
    def lp_limit_s(self) -> float:
        """For one LP. It has a limit even if the run has none, and a moment even past that."""
        return min(max(self.remaining_s, _LEAST_LP_S), _MOST_LP_S)

    @property
    def stopped(self) -> bool:
        return self.interrupted or self.remaining_s == 0

    @property
    def stop(self) -> Status | None:
        """The status that tells why it stopped."""
        if self.interrupted:
            return "interrupted"
        return "time-limit" if self.stopped or self._cut_short else None

    def report(self, stage: str, done: float | None = None, **figures: float | None) -> None:
        """The log gets a line for each new stage. New figures go there, and into the trace."""
        if self.progress is not None:
            self.progress(stage, done)
        known = {name: float(value) for name, value in figures.items() if value is not None}
        if stage == self._reported[0] and known in ({}, self._reported[1]):
            return
        self._reported = stage, known
        traced = {name: known[name] for name in _TRACED if math.isfinite(known.get(name, math.nan))}
        if traced:
            self.trace.append(traced)
        if self.log is not None:
            listed = " ".join(f"{name}={value:.7g}" for name, value in known.items())
            self.say(f"{stage}: {listed}" if known else stage)

    def say(self, text: str) -> None:
        """Writes a line to the log, if there is one."""
        if self.log is not None:
            print(f"{self.elapsed_s:7.2f} s  {printable(text)}", file=self.log, flush=True)

    def logging_output(self) -> AbstractContextManager[object]:
        """Sends what a solver prints to standard output into the log."""
        return nullcontext() if self.log is None else redirect_stdout(self.log)

    @property
    def overdue(self) -> bool:
        """Whether the run is stopped, with no time left even to wind up the present step."""
        return self.interrupted or self.elapsed_s > self.time_limit_s + GRACE_S

    def overrunning(self) -> "Run":
        """A silent run for a quick step that must be finished even if the limit has passed."""
        limit_s = max(self.time_limit_s, self.elapsed_s) + OVERRUN_S
        return Run(self.gap, limit_s, started_s=self.started_s)

    @contextmanager
    def abandoning(self) -> Iterator[None]:
        """Once overdue, a long step ends the block, and what follows it must do without."""
        with suppress(Abandoned), abandoning(lambda: self.overdue):
            yield

    @contextmanager
    def for_at_most(self, seconds: float) -> Iterator[None]:
        """A nearer limit for a part of the work. Reaching it leaves no mark on the status."""
        limit_s = self.time_limit_s
        self.time_limit_s = min(limit_s, self.elapsed_s + seconds)
        try:
            yield
        finally:
            self.time_limit_s = limit_s

    @contextmanager
    def for_a_share(self, share: float) -> Iterator[None]:
        """Limits a part to a share of the time left. Reaching that limit shows in the status."""
        with self.for_at_most(share * self.remaining_s):
            yield
            self._cut_short |= self.stopped

    @contextmanager
    def aside(self, gap: float) -> Iterator[None]:
        """Sets another gap for an auxiliary solve, and keeps its figures out of the trace."""
        kept, self.gap, self.trace = (self.gap, self.trace), gap, []
        try:
            yield
        finally:
            self.gap, self.trace = kept

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """Keeps the figures of an auxiliary solve out of the trace, the log and the progress."""
        kept = self.trace, self.log, self.progress
        self.trace, self.log, self.progress = [], None, None
        try:
            yield
        finally:
            self.trace, self.log, self.progress = kept

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C asks the method to wind up. The second stops it at once."""

        def handle(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        # A program that set its own handler keeps it.
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
