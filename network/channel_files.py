"""Reads a channel from a file, or from arrays."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError
from .measurement import Measurement, checked_measurement


def read_channel(source: str | Mapping[str, Any], folder: Path, field: str) -> Measurement:
    if isinstance(source, str):
        where, arrays = f"{field}: {source}", _read_arrays(folder / source, field)
    else:
        where, arrays = field, source
    if "H" not in arrays or "f" not in arrays:
        raise InputError(
            f"{where} holds {', '.join(arrays) or 'nothing'}. Save the channel as H and its "
            "frequencies in Hz as f."
        )
    return checked_measurement(arrays["H"], arrays["f"], where)


def _read_arrays(path: Path, field: str) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(
            f"{field}: there is no file {path}. Correct the path; it counts from the scenario file."
        )
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"{field}: {path.name} is of an unknown kind. Use .npz or .mat.")
    try:
        if path.suffix.lower() == ".npz":
            with np.load(path, allow_pickle=False) as arrays:
                return dict(arrays)
        from scipy.io import loadmat

        return {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    except Exception as error:  # each library fails in its own ways on a damaged file
        raise InputError(f"{field}: cannot read {path.name} ({error}). Save it again.") from error
