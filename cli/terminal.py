"""Output, progress bars and exit statuses."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
WIDTH = 100


def printable(text: str) -> str:
    """Control characters in a name would drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], text)


def say(text: str) -> None:
    """To standard error, which has everything that is not the answer."""
    print(printable(text), file=sys.stderr)


def _console(**options: Any) -> Any:
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False, **options)
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    return console


def show(text: str = "", style: str | None = None) -> None:
    import textwrap

    console = _console()
    for line in textwrap.wrap(printable(text), console.width, subsequent_indent="  ") or [""]:
        console.print(line, style=style, soft_wrap=True)


def show_table(title: str, columns: Sequence[str], sections: Sequence[Sequence[Any]]) -> None:
    """A column whose name starts with ">" is set flush right. Each section is a list of rows."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in columns:
        side = "right" if name.startswith(">") else "left"
        table.add_column(printable(name.lstrip(">")), justify=side, overflow="fold")
    for rows in sections:
        for row in rows:
            table.add_row(*map(printable, row))
        table.add_section()
    show()
    if title:
        show(title, "bold")
    _console().print(table)


def show_json(document: Mapping[str, Any]) -> None:
    from ..formulations.results.documents import to_json

    sys.stdout.write(to_json(document))


@contextmanager
def progress_bar(
    even_if_piped: bool = False,
) -> Iterator[Callable[[str, float | None], None] | None]:
    """On standard error, if that is a terminal. Else `even_if_piped` gives a line per step."""
    if not sys.stderr.isatty():
        shown: set[int] = set()

        def line(stage: str, done: float | None) -> None:
            if done is not None and (percent := round(100 * done)) not in shown:
                shown.add(percent)
                say(f"{percent}%: {stage.partition(':')[0]}")

        yield line if even_if_piped else None
        return
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    # Pyomo captures the standard streams at times, so draw on a copy.
    with open(os.dup(sys.stderr.fileno()), "w", encoding="utf-8") as stream:
        text = TextColumn("{task.description}", markup=False)
        columns = (SpinnerColumn(), BarColumn(24), TimeElapsedColumn(), text)
        with Progress(
            *columns, console=_console(file=stream), transient=True, redirect_stdout=False
        ) as bar:
            task = bar.add_task("starting", total=None)

            def update(stage: str, done: float | None) -> None:
                bar.tasks[0].total = None if done is None else 1.0
                bar.update(task, description=printable(stage), completed=min(done or 0, 0.999))

            yield update
