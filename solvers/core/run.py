"""One solve's limits, its Ctrl-C, and what a method hands back."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ...formulations.results.result import Certificate, Status
from ...network.support.arrays import Floats, Ints

# Takes what is going on, and the share of it that is done if that is known.
Progress = Callable[[str, float | None], None]


@dataclass
class Outcome:
    """A method's answer. `solve` adds the rates, the gap and the status."""

    active: Ints | None = None
    power_mw: Floats | None = None  # None means the mask
    decoding_orders: Ints | None = None
    time_shares: Floats | None = None
    certificate: Certificate | None = None
    bound_mbps: float | None = None
    solver_bound_mbps: float | None = None
    status: Status | None = None  # only where the gap does not tell it
    history: list[dict[str, float | None]] = field(default_factory=list)
    message: str = ""
    edited: bool = False
    # Set where the gap covers only a part of the objective, and the rest was not proved.
    unproven: bool = False

    @property
    def found(self) -> bool:
        return self.active is not None or self.power_mw is not None

    def note(self, *sentences: str) -> None:
        new = [text for text in sentences if text not in self.message]
        self.message = " ".join([self.message, *new]).strip()


@dataclass
class Run:
    gap: float = 1e-3
    time_limit_s: float = math.inf
    progress: Progress | None = None
    interrupted: bool = False
    started_s: float = field(default_factory=time.perf_counter)

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self.started_s

    @property
    def remaining_s(self) -> float:
        return max(0.0, self.time_limit_s - self.elapsed_s)

    @property
    def stopped(self) -> bool:
        return self.interrupted or self.remaining_s == 0

    def report(self, stage: str, done: float | None = None) -> None:
        if self.progress is not None:
            self.progress(stage, done)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C asks the method to wind up. The second stops it at once."""

        def handle(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        # A program that set its own handler keeps it.
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            yield
            return
        signal.signal(signal.SIGINT, handle)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
