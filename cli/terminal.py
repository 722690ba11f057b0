"""Output and exit statuses."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

import typer

CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_WIDEST = 100
# The JSON that waits for `json_alone` to end.
_held: list[str] = []


def say(text: str) -> None:
    """Prints to standard error, which takes everything that is not the answer."""
    from ..network.display.text import printable

    with suppress(OSError):  # a note that cannot be written must not cost the answer
        print(printable(text), file=sys.stderr)


def console() -> Any:
    """Returns a console as wide as the terminal or COLUMNS says, or else 80 columns wide."""
    from rich.console import Console

    output = Console(markup=False, highlight=False, emoji=False)
    output.width = min(output.width, _WIDEST)
    return output


def show(text: str = "", style: str | None = None) -> None:
    import textwrap

    from ..network.display.text import printable

    output = console()
    for line in textwrap.wrap(printable(text), output.width, subsequent_indent="  ") or [""]:
        output.print(line, style=style, soft_wrap=True)


@contextmanager
def json_alone() -> Iterator[None]:
    """Sends all that is printed to standard error, and then the JSON to standard output.

    It moves the file descriptor, since solvers in C and worker processes write past `sys.stdout`.
    """
    import ctypes

    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        # What still lies in a buffer, of Python or of C, would otherwise follow the JSON.
        sys.stdout.flush()
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        if _held:
            sys.stdout.write(_held.pop())


def show_json(document: Mapping[str, Any]) -> None:
    """For a command with the option `Json`, at whose end the document is written."""
    from ..formulations.results.documents import to_json

    _held.append(to_json(document))


def answer(found: Any, json: bool, show_as_text: Callable[[Any], None]) -> None:
    """Writes a command's answer: one JSON document, or else text."""
    if json:
        show_json(found.to_dict())
    else:
        show_as_text(found)


def finish(interrupted: bool, passed: bool = True) -> None:
    if interrupted:
        say("Interrupted. What was found so far is kept.")
        raise typer.Exit(INTERRUPTED)
    if not passed:
        raise typer.Exit(CHECK_FAILED)
