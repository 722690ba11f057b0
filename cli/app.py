"""The commands, and how errors become exit statuses."""

import errno
import os
import signal
import sys
import threading
import warnings
from contextlib import suppress
from typing import Annotated, Any

import typer

from . import checking, preparing, solving, studying
from .terminal import BAD_INPUT, INTERRUPTED, say

# A full device, a used-up quota, a limit on a file's size, and a pipe whose reader has gone.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE)

app = typer.Typer(
    help="Certified resource allocation for point-to-multipoint DSL.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    solving.compare,
    solving.solve,
    solving.verify,
    solving.bundle,
    checking.crosscheck,
    checking.export,
    checking.certify,
    studying.group,
    studying.reproduce,
    studying.sweep,
    studying.baseline,
    preparing.cases,
    preparing.init,
    preparing.inspect,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"p2mp {version('p2mp-dsl')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}")


def _report_unraisable(unraisable: Any) -> None:
    """Ctrl-C can strike in a finaliser or at shutdown, where Python would print a traceback."""
    if not isinstance(unraisable.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)


def _is_from_ctrl_c(error: BaseException | None) -> bool:
    """A library that is interrupted, in its import or its cleanup, may raise another error."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _is_from_ctrl_c(error.__context__)
    )


def _flush_or_discard_output() -> None:
    """Python would try again at its exit, and then print a traceback and change the status."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _status_after(error: BaseException) -> int | str | None:
    """Says what ended the command. An error that is not the user's to mend is raised again."""
    if _is_from_ctrl_c(error):
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # one more ends the process in silence
    elif isinstance(error, SystemExit):
        return error.code
    if _is_bad_input(error):
        say(f"Error: {error}")
    elif _is_from_ctrl_c(error):
        with suppress(OSError):  # `say` may have to import NumPy first
            print("Interrupted. Files that were already written are kept.", file=sys.stderr)
        return INTERRUPTED
    elif isinstance(error, OSError) and error.errno in _NO_ROOM:
        say(f"Error: cannot write {error.filename or 'the output'}: {error.strerror}.")
    else:
        raise error
    return BAD_INPUT


def _is_bad_input(error: BaseException) -> bool:
    if not isinstance(error, ValueError):
        return False
    from ..network.support.errors import InputError

    return isinstance(error, InputError)


def main() -> None:
    warnings.showwarning, sys.unraisablehook = _show_warning, _report_unraisable
    for stream in (sys.stdout, sys.stderr):
        # A line's name must not crash a terminal that cannot show it.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        try:
            app(prog_name="p2mp")
        finally:
            sys.stdout.flush()
    except BaseException as error:
        status = _status_after(error)
        _flush_or_discard_output()
        if status == INTERRUPTED and any(thread.daemon for thread in threading.enumerate()):
            os._exit(INTERRUPTED)  # a solver that was left running would crash an orderly shutdown
        sys.exit(status)
