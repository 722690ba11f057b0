"""The errors that p2mp raises on purpose, and helpers to word them."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the field and the cure."""


class UnsupportedError(InputError):
    """A sound request that this method cannot serve. The message names the way out."""


class ChannelWarning(UserWarning):
    """A channel was read, but something in it deserves a look."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if near:
        return f"Did you mean '{by_lower[near[0]]}'?"
    return f"Use one of: {', '.join(by_lower.values())}."


def choose(field: str, word: str, known: Iterable[str]) -> str:
    """The known word that `word` spells, in any letter case."""
    names = list(known)
    for name in names:
        if name.lower() == str(word).strip().lower():
            return name
    raise InputError(f"{field}: '{word}' is unknown. {suggest(str(word), names)}")
