"""Runs a solver in a thread, so that Ctrl-C and the time limit are heard while it works."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from ..core.run import Run

# A solver can go a minute without looking up. After this long, Ctrl-C leaves it behind.
_PATIENCE_S = 2.0
# So does the time limit after this long, which also ends a solver that could be given none.
_OVERRUN_S = 10.0

_Answer = TypeVar("_Answer")


def in_background(
    work: Callable[[], _Answer], run: Run, stage: str, meanwhile: Callable[[], None] = lambda: None
) -> _Answer | None:
    """None if it was left behind. `work` should itself end once `run.interrupted` is set."""
    answer: Future[_Answer] = Future()

    def answered() -> None:
        try:
            answer.set_result(work())
        except BaseException as error:  # a library in Rust panics past Exception
            answer.set_exception(error)

    thread = threading.Thread(target=answered, daemon=True)
    give_up_s = max(run.time_limit_s, run.elapsed_s) + _OVERRUN_S
    thread.start()
    try:
        run.report(stage)
        while thread.is_alive() and run.elapsed_s < give_up_s:
            thread.join(0.1)
            meanwhile()
            if run.interrupted:
                give_up_s = min(give_up_s, run.elapsed_s + _PATIENCE_S)
    except KeyboardInterrupt:
        run.interrupted = True
    return answer.result() if answer.done() else None
