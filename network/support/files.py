"""Reading and writing whole files."""

import codecs
import csv
import itertools
import math
import os
import re
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from .errors import InputError

# Numbers read alike in every code page, and Latin-1 takes the bytes that Windows-1252 lacks.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def read_text(
    path: Path, limit_bytes: float = math.inf, note: Callable[[str], None] = lambda _: None
) -> str:
    """Reads a text file in any usual encoding, and normalises its line ends."""
    try:
        if (size := path.stat().st_size) > limit_bytes:
            raise InputError(
                f"{path} has {size:,} bytes, and the limit is {limit_bytes:,}. Check that it is "
                "the file you mean."
            )
        data = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}. Correct the path.") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Correct the path.") from error
    readings = from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    # The library ranks by likeness to prose, and so takes a short table in UTF-8 for Windows-1252.
    best = max(readings, key=lambda reading: _share_of_ascii(str(reading)))
    if not best.encoding.startswith("utf"):
        note(f"{path.name} is read as Windows-1252. If a name looks wrong, save it as UTF-8.")
    return re.sub(r"\r+\n?", "\n", str(best)).rstrip("\x1a")


def _share_of_ascii(text: str) -> float:
    return len(text.encode("ascii", "ignore").replace(b"\0", b"")) / max(len(text), 1)


def check_writable(path: Path) -> None:
    """Raises `InputError` if `path` cannot be written, before a long run's result is lost."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder. Name a file.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied. Choose another place.")


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yields a scratch path that takes the place of `path` once it is written whole."""
    check_writable(path)
    try:
        if path.exists() and not path.is_file():
            yield path  # a device or a pipe must not be replaced
            return
        path = path.resolve()
        scratch = path.with_name(f".{secrets.token_hex(4)}.{path.name}")
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from error


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Writes a CSV file. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky else cell

    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(inert, row) for row in itertools.chain([header], rows))
