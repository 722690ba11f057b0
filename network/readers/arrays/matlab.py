"""The arrays of a MATLAB file before v7.3, with structs flattened.

SciPy reads a struct whole before its size can be known, cannot list a file that holds an object,
and can crash on a damaged one. So it reads only v4, which has none of those faults.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from .stored import Stored, without_numbers

_HEADER_BYTES, _CHUNK_BYTES = 128, 2**20
# The format's numbers for the types of elements, and for the classes of arrays.
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _OBJECT, _NUMERIC, _OPAQUE = 2, 3, range(6, 16), 17
_CONTAINERS = {1: "cell", _STRUCT: "struct", 5: "sparse"}
_COMPLEX_FLAG = 0x800


def arrays_in_v4(file: BinaryIO) -> list[Stored]:
    from scipy.io import loadmat, whosmat

    def stored(name: str, shape: tuple[int, ...], word: str) -> Stored:
        if word != "double":
            return without_numbers(name, shape, word)
        return Stored(name, shape, "f", lambda: loadmat(file, variable_names=[name])[name])

    return [stored(*header) for header in whosmat(file)]


def arrays_in_v5(file: BinaryIO) -> list[Stored]:
    stored, start, size = [], _HEADER_BYTES, file.seek(0, 2)
    while start < size:
        variable = _Variable(file, start)
        if variable.file_end > size:
            raise ValueError("it ends within a variable")
        stored += _arrays(variable, None)
        start = variable.file_end
    # The data of objects stand in an array with no name.
    return [item for item in stored if item.name]


class _Variable:
    """Reads one variable's bytes sequentially, and decompresses them as they are needed."""

    def __init__(self, file: BinaryIO, start: int) -> None:
        self.file, self.start, self.position = file, start, 0
        file.seek(_HEADER_BYTES - 2)
        self.order = "<" if file.read(2) == b"IM" else ">"
        file.seek(start)
        kind, size = struct.unpack(f"{self.order}II", file.read(8))
        self.file_end = start + 8 + size
        self._inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        if self._inflater is not None:
            kind = self.tag()[0]
        if kind != _MATRIX:
            raise ValueError(f"the element at byte {start} is no array")

    def _some(self, most: int) -> bytes:
        if self._inflater is None:
            return self.file.read(min(most, self.file_end - self.file.tell()))
        while not self._inflater.eof:
            left = min(self.file_end - self.file.tell(), 2**14)
            packed = self._inflater.unconsumed_tail or self.file.read(left)
            if (data := self._inflater.decompress(packed, most)) or not packed:
                return data
        return b""

    def _chunks(self, size: int) -> Iterator[bytes]:
        end = self.position + size
        while self.position < end:
            if not (data := self._some(min(end - self.position, _CHUNK_BYTES))):
                raise ValueError("it ends within a variable")
            self.position += len(data)
            yield data

    def skip_to(self, position: int) -> None:
        for _ in self._chunks(position - self.position):
            pass

    def tag(self) -> tuple[int, int]:
        """Reads the next element's type and size. A small element packs both into four bytes."""
        self.skip_to(-(-self.position // 8) * 8)
        kind = self._word()
        return (kind & 0xFFFF, kind >> 16) if kind >> 16 else (kind, self._word())

    def _word(self) -> int:
        return struct.unpack(f"{self.order}I", b"".join(self._chunks(4)))[0]

    def element(self, most_bytes: int = _CHUNK_BYTES) -> Any:
        kind, size = self.tag()
        if size > most_bytes:
            raise ValueError("an element is larger than its array")
        return np.frombuffer(b"".join(self._chunks(size)), self.order + _TYPES.get(kind, "u1"))

    def check_sum(self) -> None:
        """Reads a compressed variable to its end, where zlib verifies the checksum."""
        while self._inflater is not None and self._some(_CHUNK_BYTES):
            pass


def _text(letters: Any) -> str:
    return letters.tobytes().partition(b"\0")[0].decode(errors="replace")


def _arrays(variable: _Variable, field: str | None) -> Iterator[Stored]:
    """Yields the array that begins here, or its members. `field` is its name within a struct."""
    flags = int(variable.element()[0])
    kind = flags & 0xFF
    shape = () if kind == _OPAQUE else tuple(variable.element().tolist())
    own_name = _text(variable.element())
    name = field or own_name
    if kind in _NUMERIC:
        yield _numbers(variable, name, shape, bool(flags & _COMPLEX_FLAG))
    elif kind in (_STRUCT, _OBJECT) and math.prod(shape) == 1:
        if kind == _OBJECT:
            variable.element()  # the name of its class
        width = int(variable.element()[0])
        for letters in variable.element().reshape(-1, max(width, 1)):
            size = variable.tag()[1]
            end = variable.position + size
            if size:
                yield from _arrays(variable, f"{name}.{_text(letters)}")
            variable.skip_to(end)
    else:
        yield without_numbers(name, shape, _CONTAINERS.get(kind, ""))


def _numbers(found_in: _Variable, name: str, shape: tuple[int, ...], is_complex: bool) -> Stored:
    position, most_bytes = found_in.position, 8 * math.prod(shape)

    def load() -> Any:
        variable = _Variable(found_in.file, found_in.start)
        variable.skip_to(position)
        values = variable.element(most_bytes).astype(complex if is_complex else float)
        if is_complex:
            values.imag = variable.element(most_bytes).reshape(values.shape)
        variable.check_sum()
        return values.reshape(shape, order="F")

    return Stored(name, shape, "c" if is_complex else "f", load)
