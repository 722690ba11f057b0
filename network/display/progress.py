"""Shows progress: as a bar in a notebook or a terminal, and as occasional lines on a pipe."""

import contextvars
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from html import escape
from typing import TextIO

from ..support.errors import InputError
from ..support.solve_clock import pause_reason
from .text import printable

# Takes what is going on, and the share of it that is done if that is known.
Progress = Callable[[str, float | None], None]

# The delay before the first update, and then between updates. Quick work shows nothing.
PIPE_SECONDS, NOTEBOOK_SECONDS = (3.0, 10.0), (1.0, 0.5)
_TERMINAL_SECONDS = 0.1
# Work within other work shows no progress of its own.
_is_inside = contextvars.ContextVar("is_inside", default=False)
_display_state: contextvars.ContextVar["_State | None"] = contextvars.ContextVar(
    "display_state", default=None
)


@dataclass
class _State:
    """What a display shows. `tell` adds a line above it."""

    tell: Callable[[str], None]
    stage: str = "working"
    done: float | None = None
    started_s: float = field(default_factory=time.perf_counter)

    def update(self, stage: str, done: float | None) -> None:
        self.stage, self.done = stage, done

    @property
    def activity(self) -> str:
        return pause_reason() or printable(self.stage)

    def __str__(self) -> str:
        share = "" if self.done is None else f", {self.done:.0%}"
        return f"{time.perf_counter() - self.started_s:.0f} s{share}: {self.activity}"


@contextmanager
def shown(wanted: Progress | bool | None, log: bool = False) -> Iterator[Progress | None]:
    """Yields the function to report progress to, or None if progress is hidden.

    `wanted` is True to show it, False to hide it, None to show it only in a notebook, or a function
    that receives it. With `log` there is no bar, since a bar would garble the log.
    """
    if not (wanted is None or isinstance(wanted, bool) or callable(wanted)):
        raise InputError("progress: pass True, False, or a function of (stage, share done).")
    if wanted is None:
        wanted = _in_a_notebook() and not _is_inside.get()
    wanted = False if log and wanted is True else wanted
    with ExitStack() as stack:
        stack.callback(_is_inside.reset, _is_inside.set(True))
        if wanted is True:
            state = stack.enter_context(_display())
            stack.callback(_display_state.reset, _display_state.set(state))
            wanted = state.update
        yield wanted or None


def show_arrival(text: str) -> None:
    """Shows one result of a longer job at once, if its progress is displayed."""
    if state := _display_state.get():
        state.tell(printable(text))


def _in_a_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _display() -> AbstractContextManager[_State]:
    if _in_a_notebook():
        return _notebook_bar()
    return _terminal_bar() if sys.stderr.isatty() else _lines()


@contextmanager
def _ticking(draw: Callable[[], None], first_s: float, then_s: float) -> Iterator[None]:
    """Redraws from a thread, since a solver or a sweep's case may report nothing for minutes."""
    ended = threading.Event()

    def tick() -> None:
        wait_s = first_s
        while not ended.wait(wait_s):
            draw()
            wait_s = then_s

    # The context tells a notebook which cell the output belongs to.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(tick,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@contextmanager
def _standard_error() -> Iterator[TextIO]:
    """Yields a duplicate of stderr where possible, since Pyomo captures the original at times."""
    try:
        copy = os.dup(sys.stderr.fileno())
    except (OSError, AttributeError):
        yield sys.stderr
        return
    with open(copy, "w", encoding="utf-8", errors="backslashreplace") as stream:
        yield stream


@contextmanager
def _lines() -> Iterator[_State]:
    with _standard_error() as stream:

        def write(line: str) -> None:
            with suppress(OSError):  # the reader has gone
                print(f"{line}\n", end="", file=stream, flush=True)

        state = _State(write)
        with _ticking(lambda: write(str(state)), *PIPE_SECONDS):
            yield state


@contextmanager
def _notebook_bar() -> Iterator[_State]:
    """Shows a bar in plain HTML, which needs no widgets."""
    from IPython.display import DisplayHandle

    arrivals: list[str] = []
    handle, state, is_drawn = DisplayHandle(), _State(arrivals.append), False

    def draw() -> None:
        nonlocal is_drawn
        value = "" if state.done is None else f' value="{state.done:.3f}"'
        above = "".join(f"{escape(line)}<br>" for line in arrivals)
        bar = f"<progress{value}></progress> {escape(str(state))}"
        html = f'<div class="mathjax_ignore">{above}{bar}</div>'
        (handle.update if is_drawn else handle.display)({"text/html": html}, raw=True)
        is_drawn = True

    try:
        with _ticking(draw, *NOTEBOOK_SECONDS):
            yield state
    finally:
        if is_drawn:
            handle.update({"text/plain": ""}, raw=True)


@contextmanager
def _terminal_bar() -> Iterator[_State]:
    from rich import progress
    from rich.console import Console

    text = progress.TextColumn("{task.description}", markup=False)
    columns = (progress.SpinnerColumn(), progress.BarColumn(24), progress.TimeElapsedColumn(), text)
    with (
        _standard_error() as stream,
        progress.Progress(
            *columns, console=Console(file=stream), transient=True, redirect_stdout=False
        ) as bar,
    ):
        state = _State(lambda line: bar.console.out(line, style="dim", highlight=False))
        task = bar.add_task(state.activity, total=None)

        def draw() -> None:
            bar.tasks[0].total = None if state.done is None else 1.0
            bar.update(task, description=state.activity, completed=min(state.done or 0, 0.999))

        with _ticking(draw, 0.0, _TERMINAL_SECONDS):
            yield state
