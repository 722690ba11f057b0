"""Arrays and channels, written as .npz or .mat."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .readers.arrays.channel_arrays import DIRECTION_MARK
from .readers.arrays.noise_arrays import NOISE_ARRAY
from .scenario import DIRECTIONS, Scenario, has_measured_noise, whole_noise_mw
from .support.errors import InputError, choose
from .support.files import atomic_path


def save_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Writes the arrays as .npz or .mat, according to the path's ending."""
    kind = choose("the file's ending", path.suffix, (".npz", ".mat"))
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        if kind == ".npz":
            np.savez(file, **arrays)
        else:
            from scipy.io import savemat

            savemat(file, dict(arrays), oned_as="column")


def save_channel(
    scenario: Scenario, path: str | os.PathLike[str], direction: str = "upstream"
) -> None:
    """Writes H[tone, receiver, transmitter] and f in Hz, as .npz or .mat.

    Where the noise was measured, it also writes noise_mw[tone, line], or its covariance.
    """
    if not scenario.has_channel:
        raise InputError("scenario: it has only direct bits, so there is no channel to save.")
    downstream = choose("direction", direction, DIRECTIONS) == "downstream"
    way = DIRECTIONS[downstream]
    arrays = {"H": scenario.channel(way), "f": scenario.frequencies_hz}
    arrays[DIRECTION_MARK] = np.array(int(downstream))
    if has_measured_noise(scenario, way):
        arrays[NOISE_ARRAY] = whole_noise_mw(scenario, way)
    save_arrays(Path(path), arrays)
