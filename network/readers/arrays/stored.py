"""An array in a file, known from its header alone."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))


class Stored(NamedTuple):
    """An array that has not been read yet.

    Attributes:
        kind: NumPy's letter for its type.
        alias: its path in the file, where that is not its name.
        unmarked: whether the file leaves open which way its axes run.
        axes: as its labels give them, such as "tone,tx,rx".
        parts: the two real arrays that it joins.
        unit: what an attribute says of its values.
        container: such as "cell array", if it may hold numbers that are not read.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    load: Callable[[], Any]
    alias: str = ""
    unmarked: bool = False
    axes: str = ""
    parts: tuple[str, ...] = ()
    unit: str = ""
    container: str = ""

    @property
    def numeric(self) -> bool:
        return self.kind in "iufc" and 0 not in self.shape

    @property
    def leaf(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def words(self) -> str:
        return words_of(self.name)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.numeric and self.size == max(self.shape, default=1)

    @property
    def full_shape(self) -> tuple[int, ...]:
        # MATLAB drops trailing axes of length 1, from one line's K×1×1 or one tone's N×N×1.
        return (self.size, 1, 1) if self.is_vector else (*self.shape, 1)[:3]

    def __str__(self) -> str:
        size = "×".join(map(str, self.shape)) or "scalar"
        if not self.numeric:
            return f"{self.name} ({size}, {self.container or 'no numbers'})"
        return f"{self.name} ({size}, complex)" if self.kind == "c" else f"{self.name} ({size})"


def words_of(name: str) -> str:
    """`measuredH_dB2` gives `measured h db 2`."""
    return " ".join(re.findall(r"dB|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)).lower()


def tone_first(channel: Any, axes: str) -> Any:
    return channel.transpose([axes.split(",").index(axis) for axis in ("tone", "rx", "tx")])


def in_memory(name: str, values: Any) -> Stored:
    array = np.asarray(values)
    return Stored(name, array.shape, array.dtype.kind, lambda: array)


def without_numbers(name: str, shape: tuple[int, ...] = (), type_name: str = "") -> Stored:
    """`type_name` is MATLAB's or Octave's."""
    kind = re.search("cell|struct|sparse", type_name)
    return Stored(name, shape, "O", lambda: None, container=f"{kind[0]} array" if kind else "")


def stored_range(name: str, base: float, limit: float, step: float) -> Stored:
    """Returns the range `base:step:limit`, which Octave saves as just these three numbers."""
    count = max(int((limit - base) / step + 1e-9) + 1, 0) if step else 0
    return Stored(name, (1, count), "f", lambda: base + step * np.arange(count))


def with_parts_joined(stored: list[Stored]) -> list[Stored]:
    """Adds H for each pair such as H_real and H_imag, Hr and Hi, or H.re and H.im."""
    real = {item.name.lower(): item for item in stored if item.numeric and item.kind != "c"}
    taken, joined = {item.name for item in stored}, []
    for lower, item in real.items():
        for word, other_word in COMPLEX_FIELDS:
            for at in {lower.find(word, len(lower) - len(item.leaf)), lower.rfind(word)} - {-1}:
                end = at + len(word)
                other = real.get(lower[:at] + other_word + lower[end:])
                sides = (item.name[:at].rstrip("_"), item.name[end:].lstrip("_"))
                name = "_".join(filter(None, sides)).replace("._", ".").rstrip(".") or "H"
                if other is not None and other.shape == item.shape and name not in taken:
                    taken.add(name)
                    joined.append(_joined(name, item, other))
    return stored + joined


def _joined(name: str, real: Stored, imaginary: Stored) -> Stored:
    parts = real.name, imaginary.name
    joined = real._replace(name=name, kind="c", alias="", parts=parts)
    return joined._replace(load=lambda: real.load() + 1j * imaginary.load())
