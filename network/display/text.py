"""Small helpers for text that is shown."""

import re
import unicodedata


def printable(text: str) -> str:
    """Control characters in a name would drive the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_printed(text: str) -> str:
    """One spelling for texts that look alike: plain single spaces, and no invisible marks."""
    visible = re.sub(r"[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]", "", text)
    return " ".join(unicodedata.normalize("NFC", visible).split())
