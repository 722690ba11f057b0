"""Touchstone 1 and 2, through scikit-rf's parser. Its `Network(path)` would try to unpickle."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...physics.cables import TERMINATION_OHM
from ...support.arrays import Complexes, Floats
from ...support.errors import InputError
from ...support.files import read_text
from ...support.limits import MAX_CHANNEL_BYTES
from ..reading import Reading, guarded
from .tidying import Tidy, check_ports

TOUCHSTONE_SUFFIX = re.compile(r"\.(?:[syz](\d+)p|ts)", re.IGNORECASE)
# Such as Sdd21: the modes of the two ports, and their numbers.
_MIXED_NAME = re.compile(r"(?i)\bS([dcs])([dcs])(\d\d)\b")
_MIXED_WORDS = re.compile(r"(?i)mixed.mode|balanced topology|\bS(dd|dc|cd)\d")
# Two sweeps over one cable agree far better than this.
_SWEEP_TOLERANCE = 0.1


@dataclass(frozen=True)
class SParameters:
    """S[point, to, from], at rising frequencies.

    Attributes:
        modes: a letter for each port: S, or D and C for the two modes of a pair.
        common_of: for a differential port of Touchstone 1, the common port of its pair.
    """

    frequencies_hz: Floats
    s: Complexes
    impedance_ohm: Complexes
    definition: Any
    modes: str
    common_of: dict[int, int]


def parse_touchstone(path: Path, where: str, reading: Reading) -> SParameters:
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError(
            f"{where}: reading it needs scikit-rf. Run: pip install scikit-rf"
        ) from None
    if not (suffix := TOUCHSTONE_SUFFIX.fullmatch(path.suffix)):
        raise InputError(f"{where}: end its name in .sNp, with N the number of ports, or in .ts.")
    tidy = Tidy(where, reading, check_ports(where, suffix[1] or "0"))
    with guarded(where):
        stream: Any = io.StringIO(tidy.text(read_text(path, MAX_CHANNEL_BYTES)))
        stream.name = path.name
        parsed: Any = Touchstone(stream)
        if not len(parsed.f) or parsed.frequency_nb not in (None, len(parsed.f)):
            raise ValueError(f"it has {len(parsed.f)} frequencies")
        if np.shape(parsed.z0) != (len(parsed.f), parsed.rank):
            raise ValueError("its comments do not give an impedance for each port")
    if parsed.parameter not in "sz" and parsed.version == "1.0":
        raise InputError(
            f"{where}: it has {parsed.parameter.upper()}-parameters. Export S-parameters."
        )
    if not np.isfinite(parsed.s).all():
        point = np.argwhere(~np.isfinite(parsed.s))[0, 0]
        raise InputError(f"{where}: point {point + 1} has a NaN or an infinity. Remove it.")
    frequencies_hz = parsed.f
    if tidy.frequencies:
        frequencies_hz = np.array(tidy.frequencies) * parsed.frequency_mult
    if parsed.format == "db" and parsed.rank == 2 and (parsed.s[:, 1, 1] == 1).all():
        parsed.s[:, (parsed.s == 1).all(axis=0)] = 0  # `0 0` for what was not measured
    modes, common_of = "".join(parsed.port_modes), {}
    impedance_ohm = np.array(parsed.z0, dtype=complex)
    if set(modes) == {"S"}:
        modes, common_of = _modes_in_comments(tidy.comments, parsed.rank, where, reading)
        if "D" in modes and not parsed.has_hfss_port_impedances:
            _refer_to_pairs(impedance_ohm, modes, where, reading)
    kept = _rising(frequencies_hz, parsed.s, where, reading)
    definition = parsed.s_def or "power"
    return SParameters(
        frequencies_hz[kept], parsed.s[kept], impedance_ohm[kept], definition, modes, common_of
    )


def _rising(frequencies_hz: Floats, waves: Complexes, where: str, reading: Reading) -> Any:
    """Returns the points' indices by frequency. Where sweep segments overlap, the first counts."""
    reading.revise(2, bool((np.diff(frequencies_hz) < 0).any()))
    distinct, first, place = np.unique(frequencies_hz, return_index=True, return_inverse=True)
    for point in np.flatnonzero(first[place] != np.arange(len(place))).tolist():
        earlier = waves[first[place[point]]]
        if np.abs(waves[point] - earlier).max() > _SWEEP_TOLERANCE * np.abs(earlier).max():
            raise InputError(
                f"{where}: points {first[place[point]] + 1} and {point + 1} are both at "
                f"{frequencies_hz[point] / 1e6:g} MHz, and disagree. If the file holds two "
                "measurements, keep one."
            )
    if (np.diff(frequencies_hz) <= 0).any():
        reading.note(
            f"{where}: its frequencies do not always rise, so they are sorted. "
            f"{len(place) - len(distinct)} that repeat an earlier one are unused."
        )
    return first


def _modes_in_comments(
    comments: list[str], ports: int, where: str, reading: Reading
) -> tuple[str, dict[int, int]]:
    """Reads the port modes from a comment, since Touchstone 1 has no keyword for mixed modes."""
    text = "\n".join(comments)
    names = list(dict.fromkeys(_MIXED_NAME.findall(text.upper())))
    if len(names) == ports**2:
        diagonal = names[:: ports + 1]
        if all(to == of and number[0] == number[1] for to, of, number in diagonal):
            common = {number: port for port, (to, _, number) in enumerate(diagonal) if to == "C"}
            common_of = {
                port: common[number]
                for port, (to, _, number) in enumerate(diagonal)
                if to == "D" and number in common
            }
            return "".join(to for to, _, _ in diagonal), common_of
    if found := _MIXED_WORDS.search(text):
        reading.doubt(
            "single-ended",
            f"{where}: a comment says '{found[0]}', but does not list each column, so the ports "
            "would be read as single-ended. If they are mixed-mode, export them as Touchstone 2.",
        )
    return "S" * ports, {}


def _refer_to_pairs(impedance_ohm: Complexes, modes: str, where: str, reading: Reading) -> None:
    """Sets the differential ports' impedance. The option line may give a leg's or a pair's."""
    ports = [port for port, mode in enumerate(modes) if mode == "D"]
    stated_ohm = impedance_ohm[0, ports[0]].real
    pair_ohm = min(stated_ohm, 2 * stated_ohm, key=lambda ohm: abs(ohm - TERMINATION_OHM))
    impedance_ohm[:, ports] = pair_ohm
    reading.revise(2)
    reading.note(
        f"{where}: its comments say that it is mixed-mode. The differential ports are "
        f"{', '.join(str(port + 1) for port in ports)}, and are taken as {pair_ohm:g} Ω."
    )
