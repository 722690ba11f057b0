"""One asymmetric channel whose values encode their own indices, and writers for each format."""

import h5py
import numpy as np
from truth import SPACING_HZ

TONES = np.arange(1200, 1207)
F_HZ = TONES * SPACING_HZ
_k, _rx, _tx = np.indices((7, 3, 3))
# Exact in single precision: the real part is 1000·tone + 100·receiver + 10·transmitter + 1.
H = (1000 * _k + 100 * _rx + 10 * _tx + 1 + 2**14 * (_rx == _tx) - 8j * _rx) / 2**20


def save_v73(path, arrays):
    """As MATLAB does: reversed axes, a compound complex type, and a text header."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            array = np.atleast_2d(array).T
            if np.iscomplexobj(array):
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file[name] = array
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def touchstone_text(waves, version=1, ohm=100):
    ports = waves.shape[1]
    head = f"# RI S MHz R {ohm}\n"
    if version == 2:
        head = f"[Version] 2.0\n{head}[Number of Ports] {ports}\n"
        head += f"[Number of Frequencies] {len(waves)}\n[Network Data]\n"
    rows = (
        f"{f / 1e6:.9f} "
        + "\n".join(" ".join(f"{z.real:.17g} {z.imag:.17g}" for z in row) for row in matrix)
        for f, matrix in zip(F_HZ, waves, strict=True)
    )
    return head + "\n".join(rows) + "\n" + "[End]\n" * (version == 2)


def scattering():
    """Ports 1 to 3 are at the transceivers. Downstream is not the transpose, to tell them apart."""
    waves = np.zeros((7, 6, 6), dtype=complex)
    waves[:, :3, 3:], waves[:, 3:, :3] = H, H.transpose(0, 2, 1) / 2
    return waves
