"""Lists the arrays in a NumPy, MATLAB or HDF5 file from their headers. Nothing is unpickled."""

import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from numpy.lib import format as npy

from ..support.errors import InputError
from ..support.limits import MAX_CHANNEL_BYTES, MAX_LINES, MAX_TONES
from .reading import guarded

ARRAY_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5", ".hdf", ".he5")
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))


class Stored(NamedTuple):
    """An array that has not been read yet. `kind` is NumPy's letter for its type."""

    name: str
    shape: tuple[int, ...]
    kind: str
    load: Callable[[], Any]

    @property
    def numeric(self) -> bool:
        return self.kind in "iufc" and 0 not in self.shape

    def __str__(self) -> str:
        size = "×".join(map(str, self.shape)) or "scalar"
        if not self.numeric:
            return f"{self.name} ({size}, no numbers)"
        return f"{self.name} ({size}, complex)" if self.kind == "c" else f"{self.name} ({size})"


@contextmanager
def opened_arrays(path: Path, where: str) -> Iterator[list[Stored]]:
    """The format is told from the content, so a misnamed file opens too."""
    with ExitStack() as stack, guarded(where):
        with path.open("rb") as file:
            head = file.read(520)
        if head.startswith(b"PK"):
            yield _in_archive(stack.enter_context(zipfile.ZipFile(path)))
        elif head.startswith(npy.MAGIC_PREFIX):
            yield [_in_npy(path.stem, lambda: path.open("rb"))]
        elif _HDF5_MARK in (head[:8], head[512:]):
            import h5py

            yield _in_hdf5(stack.enter_context(h5py.File(path, "r")), head.startswith(b"MATLAB"))
        elif head.startswith(b"# Created by Octave"):
            raise InputError(f"{where}: this is Octave's text format. Save it with `save -v7`.")
        elif head.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "copy.npz")
            _convert_matlab(path, copy)
            yield _in_archive(stack.enter_context(zipfile.ZipFile(copy)))
        else:
            raise InputError(
                f"{where}: it is no NumPy, MATLAB or HDF5 file. Touchstone files, Hlog tables and "
                "bit tables have the keys channel.touchstone, channel.hlog and channel.direct_bits."
            )


def _convert_matlab(path: Path, copy: Path) -> None:
    program = [
        sys.executable,
        "-P",
        Path(__file__).with_name("matlab_v5.py"),
        path.absolute(),
        copy,
    ]
    limits = map(str, (MAX_LINES, MAX_TONES, MAX_CHANNEL_BYTES))
    done = subprocess.run([*program, *limits], capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise ValueError((done.stderr.splitlines() or ["the MATLAB reader crashed"])[-1])


def _in_archive(archive: zipfile.ZipFile) -> list[Stored]:
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    return [_in_npy(name[:-4], lambda name=name: archive.open(name)) for name in names]


def _in_npy(name: str, opener: Callable[[], Any]) -> Stored:
    with opener() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)

    def load() -> Any:
        with opener() as file:
            array = npy.read_array(file, allow_pickle=False)
            file.read(1)  # at its end, an archive checks its checksum
            return array

    return Stored(name, shape, dtype.kind, load)


def _in_hdf5(file: Any, matlab: bool) -> list[Stored]:
    import h5py

    stored: list[Stored] = []

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):
            return
        fields = item.dtype.names or ()
        parts = next((pair for pair in _COMPLEX_FIELDS if set(pair) == set(fields)), None)
        text = item.attrs.get("MATLAB_class") == b"char" or "MATLAB_empty" in item.attrs
        # A dataset may point into other files, which a channel has no reason to do.
        unusable = text or item.shape is None or item.external or item.is_virtual

        def load() -> Any:
            array = item[()]
            array = array[parts[0]] + 1j * array[parts[1]] if parts else array
            return array.T if matlab else array  # MATLAB stores its axes in reverse

        shape = tuple(item.shape or ())[:: -1 if matlab else 1]
        kind = "O" if unusable else "c" if parts else item.dtype.kind
        stored.append(Stored(name.replace("/", "."), shape, kind, load))

    file.visititems(visit)
    return stored
