"""Converts S-parameters to the channel gains between the ends of the lines."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...physics.cables import TERMINATION_OHM
from ...scenario import Direction
from ...schema import ChannelSpec
from ...support.arrays import Complexes, Ints
from ...support.limits import check_channel_size
from ..measurement import Measurement, checked_measurement
from ..reading import Reading, guarded
from .parsing import SParameters, parse_touchstone
from .ports import line_ends, low_power, path_power, paths_text

# −180 dB, which is below what any analyser can see.
_EMPTY = 1e-9
# Some write a constant such as −100 dB instead.
_FILLER = 2e-4
_FAR_STRONGER = 10


def read_touchstone(spec: ChannelSpec, reading: Reading) -> dict[Direction, Measurement]:
    """Returns the insertion gains, which are the S-parameters renormalised to 100 Ω per line."""
    assert spec.touchstone is not None
    where = f"channel.touchstone: {spec.touchstone}"
    waves = parse_touchstone(reading.path("channel.touchstone", spec.touchstone), where, reading)
    ends = line_ends(spec, waves, where)
    lines, points_hz = len(ends) // 2, waves.frequencies_hz
    check_channel_size(where, len(points_hz), lines)
    waves = _with_reciprocal_paths(waves, ends, where, reading)

    # Ports that no line uses stay terminated as they were measured.
    impedance_ohm, modes = waves.impedance_ohm.copy(), np.zeros((len(ends), len(waves.modes)))
    for row, end in zip(modes, ends, strict=True):
        impedance_ohm[:, end] = TERMINATION_OHM / len(end)
        row[end] = np.array([1, -1])[: len(end)] / np.sqrt(len(end))
    with guarded(where):
        from skrf.network import renormalize_s

        s: Any = waves.s
        if not np.array_equal(impedance_ohm, waves.impedance_ohm):
            reading.note(f"{where}: renormalised to {TERMINATION_OHM:g} Ω for each line.")
            s = renormalize_s(s, waves.impedance_ohm, impedance_ohm, "power", waves.definition)
        s = modes @ s @ modes.T
    measured: dict[Direction, Measurement] = {
        "upstream": checked_measurement(s[:, :lines, lines:], points_hz, where),
        "downstream": checked_measurement(s[:, lines:, :lines], points_hz, where),
    }
    _check_paths(s, waves, ends, where, reading)
    return measured


def _with_reciprocal_paths(
    waves: SParameters, ends: list[Ints], where: str, reading: Reading
) -> SParameters:
    """Fills in by reciprocity the reverse paths, which a one-path analyser writes as zeros."""
    peak = np.abs(waves.s).max(axis=0)
    is_filler = (waves.s == waves.s[0]).all(axis=0) & (peak < _FILLER) & (len(waves.s) > 1)
    reading.revise(4, bool(is_filler.any()))
    empty = (peak < _EMPTY) | is_filler
    lines = len(ends) // 2
    paths = [(near[0], far[0]) for near, far in zip(ends[:lines], ends[lines:], strict=True)]
    paths += [(far, near) for near, far in paths]
    one_way = [(driven, end) for driven, end in paths if empty[driven, end] > empty[end, driven]]
    if not one_way:
        return waves
    name = ("," * (len(empty) > 9)).join(str(port + 1) for port in one_way[0])
    reading.note(f"{where}: S{name} is empty, so paths that were measured one way serve both.")
    reading.revise(2)
    s = np.where(empty, waves.s.transpose(0, 2, 1), waves.s)
    for driven, end in one_way:
        if empty[end, end] and not empty[driven, driven]:
            reading.note(f"{where}: an end with no measured reflection gets that of the other end.")
            s[:, end, end] = s[:, driven, driven]
    return replace(waves, s=s)


def _check_paths(
    s: Complexes, waves: SParameters, ends: list[Ints], where: str, reading: Reading
) -> None:
    lines, power, strongest = len(ends) // 2, low_power(s), path_power(waves).max(axis=0)
    for near, far in zip(range(lines), range(lines, 2 * lines), strict=True):
        own = max(power[near, far], power[far, near])
        if strongest[[*ends[near], *ends[far]]].max() > _FAR_STRONGER * own:
            reading.doubt(
                "crosstalk",
                f"{where}: the ports of line {near + 1} have a far stronger path than the one "
                f"named, which may be crosstalk. {paths_text(waves)} Check the ports.",
            )
            return
