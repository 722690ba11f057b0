"""The arrays of Octave's text format, which is what its `save` writes by default."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .stored import Stored, stored_range, without_numbers

_NUMERIC = re.compile(r"(global )?(float )?(complex |u?int\d+ )?(matrix|scalar)")
_HEAD = re.compile(r"(?:#[^\n]*+\n)*+")
_PLAIN = str.maketrans("(,)", "   ")


def arrays_in_octave_text(text: str) -> list[Stored]:
    records, stored = iter(text.split("\n# name: ")[1:]), []
    for record in records:
        stored += _arrays(record, records, "")
    return stored


def _arrays(record: str, following: Iterator[str], prefix: str) -> Iterator[Stored]:
    """Yields a record's arrays. The members of a struct or cell are the records that follow."""
    name, _, record = record.partition("\n")
    name = prefix + name.strip()
    keys, body = _keys_and_body(record + "\n")  # the split took the last line's end
    type_name = keys["type"]
    shape = (int(keys.get("rows", 1)), int(keys.get("columns", 1)))
    if "ndims" in keys:
        sizes, _, body = body.partition("\n")
        shape = tuple(map(int, sizes.split()))
    if _NUMERIC.fullmatch(type_name):
        yield _numbers(name, shape, body, "complex" in type_name, "F" if "ndims" in keys else "C")
        return
    if type_name.endswith("range"):
        yield stored_range(name, *map(float, body.split()[:3]))
        return
    length = re.search(r"# length: (\d+)", record)
    count = int(length[1]) if length and "string" not in type_name else 0
    members: list[Stored] = []
    for _ in range(math.prod(shape) if type_name.endswith("cell") else count):
        members += _arrays(next(following), following, f"{name}.")
    is_struct = type_name.endswith("scalar struct")
    yield from members if is_struct else [without_numbers(name, shape, type_name)]


def _keys_and_body(record: str) -> tuple[dict[str, str], str]:
    head = _HEAD.match(record)
    assert head is not None
    pairs = (line[1:].partition(":") for line in head[0].splitlines())
    return {key.strip(): value.strip() for key, _, value in pairs}, record[head.end() :]


def _numbers(name: str, shape: tuple[int, ...], body: str, is_complex: bool, order: Any) -> Stored:
    def load() -> Any:
        # Each save that is appended begins with a comment.
        numbers = body.partition("#")[0].translate(_PLAIN).replace("NA", "NaN")
        values = np.fromstring(numbers, sep=" ")
        return (values.view(complex) if is_complex else values).reshape(shape, order=order)

    return Stored(name, shape, "c" if is_complex else "f", load)
