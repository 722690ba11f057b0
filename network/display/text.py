"""Small helpers for text that is shown."""

import re
import unicodedata
from collections.abc import Sequence

# C0 and C1, the separators of lines and paragraphs, and the bidirectional controls.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Escapes control characters, which a terminal would otherwise act on. It gives one line."""
    # Those that JSON leaves as they are get an escape that TOML reads too.
    return _CONTROLS.sub(lambda m: repr(m[0])[1:-1] if m[0] < " " else f"\\u{ord(m[0]):04x}", text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_printed(text: str) -> str:
    """Normalises texts that look alike: single spaces, NFC, and no invisible marks."""
    visible = re.sub(r"[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]", "", text)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def some_of(names: Sequence[str], most: int) -> str:
    """Lists the first names, and counts the rest."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
