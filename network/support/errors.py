"""The errors that p2mp raises on purpose, and helpers to word them."""

import difflib
import inspect
import warnings
from collections.abc import Iterable

from .escapes import printable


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


def choose(field: str, word: str, known: Iterable[str]) -> str:
    """Returns the known word that `word` spells in any letter case, or raises `InputError`."""
    names = list(known)
    for name in names:
        if name.lower() == str(word).strip().lower():
            return name
    raise InputError(f"{field}: '{word}' is unknown. {suggest(str(word), names)}")
