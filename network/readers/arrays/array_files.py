"""Lists the arrays in a file from their headers. Nothing is unpickled."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from numpy.lib import format as npy

from ...support.errors import InputError
from ...support.files import read_text
from ...support.limits import MAX_CHANNEL_BYTES
from ..reading import guarded
from .matlab import arrays_in_v4, arrays_in_v5
from .octave_text import arrays_in_octave_text
from .stored import Stored, with_parts_joined

ARRAY_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5", ".hdf", ".he5")
OCTAVE_TEXT_MARKS = ("# Created by Octave", "# name: ")
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
# Valid files in formats that are not read, by their first bytes.
_REFUSALS = {
    b"Octave-1-": "this is Octave's own binary format. Save it with `save -v7`.",
    b"\x1f\x8b": "it is compressed with gzip. Unpack it, or in Octave use `save -v7`.",
    b"\x80": "it is a pickle, which is never opened. Save it with numpy.savez.",
    b"version https://git-lfs": "it is only a pointer of Git LFS. Run `git lfs pull`.",
}


@contextmanager
def opened_arrays(path: Path, where: str) -> Iterator[list[Stored]]:
    with ExitStack() as stack, guarded(where):
        yield with_parts_joined(_listed(path, where, stack))


def _listed(path: Path, where: str, stack: ExitStack) -> list[Stored]:
    """Lists the file's arrays. The content decides the format, so a misnamed file opens too."""
    file = stack.enter_context(path.open("rb"))
    head = file.read(520)
    if head.startswith(b"PK"):
        return _in_archive(stack.enter_context(zipfile.ZipFile(file)))
    if head.startswith(npy.MAGIC_PREFIX):
        return [_in_npy(path.stem, lambda: path.open("rb"))]
    if _HDF5_MARK in (head[:8], head[512:]):
        import h5py

        from .hdf5 import arrays_in_hdf5

        return arrays_in_hdf5(stack.enter_context(h5py.File(path, "r")), head.startswith(b"MATLAB"))
    if head.decode("latin-1").startswith(OCTAVE_TEXT_MARKS):
        return arrays_in_octave_text("\n" + read_text(path, MAX_CHANNEL_BYTES))
    if head.startswith(b"MATLAB") or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return arrays_in_v5(file)
    for mark, refusal in _REFUSALS.items():
        if head.startswith(mark):
            raise InputError(f"{where}: {refusal}")
    if path.suffix.lower() == ".mat" and 0 in head[:4]:
        return arrays_in_v4(file)
    if path.suffix.lower() == ".mat" and head:
        raise InputError(f"{where}: it is text, as from `save -ascii`. Save it with `save -v7`.")
    raise InputError(
        f"{where}: it is {'no NumPy, MATLAB or HDF5 file' if head else 'empty'}. Touchstone files, "
        "Hlog tables and bit tables have the keys channel.touchstone, channel.hlog and "
        "channel.direct_bits."
    )


def _in_archive(archive: zipfile.ZipFile) -> list[Stored]:
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    return [
        _in_npy(name[:-4].replace("/", "."), lambda name=name: archive.open(name)) for name in names
    ]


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
