"""Copies the arrays of a MATLAB v4 to v7 file into an .npz file, with structs flattened.

This runs as a program of its own, because a damaged file can crash SciPy's reader outright.
"""

import math
import sys
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    value = np.asarray(value)
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value[field].item())
    else:
        yield name, value


def convert(source: str, target: str, lines: int, tones: int, size: int) -> None:
    from scipy.io import loadmat, whosmat

    def too_large(shape: tuple[int, ...]) -> bool:
        cube = len(shape) == 3 and (max(shape) > tones or sorted(shape)[1] > lines)
        return cube or 16 * math.prod(shape) > size

    headers = {name: shape for name, shape, _ in whosmat(source)}
    wanted = [name for name, shape in headers.items() if not too_large(shape)]
    loaded = loadmat(source, variable_names=wanted) if wanted else {}
    with zipfile.ZipFile(target, "w") as archive:

        def header_only(name: str, shape: tuple[int, ...], descr: str) -> None:
            with archive.open(f"{name}.npy", "w") as file:
                header = {"descr": descr, "fortran_order": False, "shape": tuple(map(int, shape))}
                npy.write_array_header_1_0(file, header)

        for name in headers.keys() - wanted:
            header_only(name, headers[name], "<c16")
        for top in filter(loaded.__contains__, wanted):
            for name, value in _flattened(top, loaded[top]):
                if value.dtype.kind not in "iufc":
                    header_only(name, value.shape, "|O")
                    continue
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    npy.write_array(file, value, allow_pickle=False)


if __name__ == "__main__":
    convert(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:]))
