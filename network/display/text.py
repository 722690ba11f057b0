"""Small helpers for text that is shown."""

import re
import unicodedata
from collections.abc import Sequence

from ..support.errors import printable as printable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_printed(text: str) -> str:
    """Normalises texts that look alike: single spaces, NFC, and no invisible marks."""
    visible = re.sub(r"[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]", "", text)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def some_of(names: Sequence[str], most: int) -> str:
    """Lists the first names, and counts the rest."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
