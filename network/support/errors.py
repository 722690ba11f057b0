"""The errors that p2mp raises on purpose, and helpers to word them."""

import difflib
import inspect
import re
import warnings
from collections.abc import Iterable

# C0 and C1, the separators of lines and paragraphs, and the bidirectional controls.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Escapes control characters, which a terminal would otherwise act on. It gives one line."""
    # Those that JSON leaves as they are get an escape that TOML reads too.
    return _CONTROLS.sub(lambda m: repr(m[0])[1:-1] if m[0] < " " else f"\\u{ord(m[0]):04x}", text)


class InputError(ValueError):
    """Bad input. The message names the field and the cure."""

    def __str__(self) -> str:
        return printable(super().__str__())  # it may quote a name from a file


class UnsupportedError(InputError):
    """A valid request that this method cannot serve. The message names an alternative."""


class ChannelWarning(UserWarning):
    """A channel was read, but something in it should be checked."""


def warn_of_channel(text: str) -> None:
    """Issues a `ChannelWarning` that points at the user's own line, however deep it arises."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("p2mp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(text), ChannelWarning, stacklevel=level)


def suggest(word: str, known: Iterable[str]) -> str:
    """Returns a sentence that offers the nearest known word, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if near:
        return f"Did you mean '{by_lower[near[0]]}'?"
    return f"Use one of: {', '.join(by_lower.values())}."


def spelt(word: object, known: Iterable[str]) -> str:
    """Returns the known word that `word` spells in any letter case, or raises `ValueError`."""
    by_lower = {name.lower(): name for name in known}
    if (name := by_lower.get(str(word).strip().lower())) is None:
        raise ValueError(f"'{word}' is unknown. {suggest(str(word), by_lower.values())}")
    return name


def choose(field: str, word: str, known: Iterable[str]) -> str:
    try:
        return spelt(word, known)
    except ValueError as error:
        raise InputError(f"{field}: {error}") from None
