"""Makes text from a file safe to show, in tables and in errors alike."""

import re

# C0 and C1, the separators of lines and paragraphs, and the bidirectional controls.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Escapes control characters, which a terminal would otherwise act on. It gives one line."""
    # Those that JSON leaves as they are get an escape that TOML reads too.
    return _CONTROLS.sub(lambda m: repr(m[0])[1:-1] if m[0] < " " else f"\\u{ord(m[0]):04x}", text)
