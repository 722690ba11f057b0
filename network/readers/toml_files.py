"""Scenario files: TOML, and the slips in it that can mean only one thing."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..schema import PATH_KEYS
from ..support.errors import InputError
from ..support.files import read_text
from ..support.limits import MAX_SCENARIO_BYTES
from .reading import Reading

_ASSIGNMENT = r"(?im)^([ \t]*[\w .-]+?[ \t]*=[ \t]*)"
_END = r"(?=[ \t]*(?:#.*)?$)"
_PATH_KEYS = "|".join(key for keys in PATH_KEYS.values() for key in keys)


def read_toml(path: Path, reading: Reading) -> dict[str, Any]:
    text = read_text(path, MAX_SCENARIO_BYTES, reading.note)
    # In "data\new.mat", TOML would silently read a new line.
    text = re.sub(
        rf"(?im)^[ \t]*(?:{_PATH_KEYS})[ \t]*=.*$",
        lambda m: re.sub(r"\\+(?!u[0-9a-fA-F]{4})", "/", m[0]),
        text,
    )
    _refuse_decimal_commas_in_lists(text, path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        mended = _mended(text)
    try:
        document = tomllib.loads(mended)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    pairs = enumerate(zip(text.split("\n"), mended.split("\n"), strict=False), start=1)
    for number, (old, new) in pairs:
        if old.split() != new.split():
            reading.note(f"{path.name}, line {number} is read as: {new.strip()}")
    return document


def _refuse_decimal_commas_in_lists(text: str, path: Path) -> None:
    for match in re.finditer(r"(?im)^[ \t]*lengths_m[ \t]*=[ \t]*\[([\d,\s]+)\]", text):
        items = re.split(r",\s+", match[1].strip())
        decimals = [item for item in items if "," in item.rstrip(",")]
        if (
            decimals
            and len(items) > 1
            and all(re.fullmatch(r"\d+,\d\d?,?", item) for item in decimals)
        ):
            raise InputError(
                f"{path}: in lengths_m, '{decimals[0]}' could be one length or two. Use a decimal "
                "point, or put a space after each comma between lengths."
            )


def _mended(text: str) -> str:
    text = re.sub("[\u00a0\u202f\u200b\ufeff\x1a]", " ", text).replace("−", "-")
    text = re.sub("[“”„]", '"', re.sub("[‘’]", "'", text))
    text = re.sub(rf"{_ASSIGNMENT}(true|false|inf){_END}", lambda m: m[1] + m[2].lower(), text)
    # Three digits after the comma could be thousands, so those stay an error.
    text = re.sub(rf"{_ASSIGNMENT}([-+]?\d+),(\d{{1,2}}|\d{{4,}}){_END}", r"\1\2.\3", text)
    text = re.sub(
        rf"{_ASSIGNMENT}(\[[-+\d\s.,]*;[-+\d\s.,;]*\])",
        lambda m: (
            m[1] + re.sub(r"(?<=\d),(?=\d)(?!\d{3}\b)", ".", m[2]).replace(";", ",")
            if not re.search(r",(\D|\d{3}\b)", m[2])
            else m[0]
        ),
        text,
    )
    # A title above the first key.
    title = re.match(r"(?:[^=\[\n]*\n)*", text)
    head = re.sub(r"(?m)^(?=[ \t]*[^\s#])", "# ", title[0]) if title else ""
    return head + text[title.end() if title else 0 :]
