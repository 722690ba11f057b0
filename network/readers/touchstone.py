"""Touchstone 1 and 2, through scikit-rf's parser. Its `Network(path)` would try to unpickle."""

import io
import re
from typing import Any

import numpy as np

from ..physics.cables import TERMINATION_OHM
from ..scenario import Direction
from ..schema import ChannelSpec
from ..support.arrays import Floats
from ..support.errors import InputError
from ..support.files import read_text
from ..support.limits import MAX_CHANNEL_BYTES, MAX_LINES, check_channel_size
from .measurement import Measurement, checked_measurement
from .reading import Reading, guarded

TOUCHSTONE_SUFFIX = re.compile(r"\.(?:[syz](\d+)p|ts)", re.IGNORECASE)
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))


def read_touchstone(spec: ChannelSpec, reading: Reading) -> dict[Direction, Measurement]:
    """Between 100 Ω terminations, the insertion gain is the renormalised S-parameter."""
    assert spec.touchstone is not None
    where = f"channel.touchstone: {spec.touchstone}"
    parsed = _parse(spec.touchstone, reading, where)
    if spec.transceiver_ports is None or spec.customer_ports is None:
        raise InputError(
            f"{where}: set channel.transceiver_ports and channel.customer_ports, with one port or "
            f"one [plus, minus] pair for each line. {_contents(parsed)}"
        )
    lines = len(spec.transceiver_ports)
    ends = [np.atleast_1d(end) - 1 for end in (*spec.transceiver_ports, *spec.customer_ports)]
    ports = np.concatenate(ends)
    if len(ends) != 2 * lines or len(set(ports)) < len(ports) or ports.max() >= parsed.rank:
        raise InputError(
            f"{where}: give transceiver_ports and customer_ports one entry for each line, and use "
            f"each of the ports 1 to {parsed.rank} at most once."
        )
    for end in ends:
        if set(parsed.port_modes[end]) not in ({"S"}, {"D"} if len(end) == 1 else {"S"}):
            raise InputError(
                f"{where}: it is mixed-mode already. Name each pair by its lower port."
            )
    check_channel_size(where, len(parsed.f), lines)

    # Ports that no line uses stay terminated as they were measured.
    impedance_ohm, modes = np.array(parsed.z0, dtype=complex), np.zeros((len(ends), parsed.rank))
    for row, end in zip(modes, ends, strict=True):
        impedance_ohm[:, end] = TERMINATION_OHM / len(end)
        row[end] = np.array([1, -1])[: len(end)] / np.sqrt(len(end))
    with guarded(where):
        from skrf.network import renormalize_s

        waves: Any = parsed.s
        if not np.array_equal(impedance_ohm, parsed.z0):
            reading.note(f"{where}: renormalised to {TERMINATION_OHM:g} Ω for each line.")
            waves = renormalize_s(waves, parsed.z0, impedance_ohm, "power", parsed.s_def or "power")
        waves = modes @ waves @ modes.T
    return {
        "upstream": checked_measurement(waves[:, :lines, lines:], parsed.f, where),
        "downstream": checked_measurement(waves[:, lines:, :lines], parsed.f, where),
    }


def _parse(name: str, reading: Reading, where: str) -> Any:
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError(
            f"{where}: reading it needs scikit-rf. Run: pip install scikit-rf"
        ) from None
    path = reading.path("channel.touchstone", name)
    if not (suffix := TOUCHSTONE_SUFFIX.fullmatch(path.suffix)):
        raise InputError(f"{where}: end its name in .sNp, with N the number of ports, or in .ts.")
    _check_ports(where, suffix[1])
    text = read_text(path, MAX_CHANNEL_BYTES)
    for count in re.findall(r"(?im)^\s*\[number of ports\]\s*(\d+)", text):
        _check_ports(where, count)
    for count in re.findall(r"(?im)^\s*\[number of frequencies\]\s*(\d{1,18})", text):
        check_channel_size(where, int(count), 1)
    text, found = re.subn(r"(?m)^[ \t]*#(.*)$", lambda m: _option_line(m[1], where), text, count=1)
    if not found:
        raise InputError(f"{where}: it has no option line. Add one, such as `# MHz S MA R 50`.")
    if re.search(r"(?im)^\s*\[matrix format\]\s*(lower|upper)", text):
        # The order means nothing for a symmetric matrix, and scikit-rf would misread one of them.
        text = re.sub(r"(?im)^(\s*\[two-port data order\]).*$", r"\1 12_21", text)
    with guarded(where):
        stream: Any = io.StringIO(text)
        stream.name = path.name
        parsed: Any = Touchstone(stream)
        if not len(parsed.f) or parsed.frequency_nb not in (None, len(parsed.f)):
            raise ValueError(f"it has {len(parsed.f)} frequencies")
    if parsed.parameter not in "sz" and parsed.version == "1.0":
        raise InputError(
            f"{where}: it has {parsed.parameter.upper()}-parameters. Export S-parameters."
        )
    return parsed


def _check_ports(where: str, count: str | None) -> None:
    if count and (len(count) > 9 or int(count) > 4 * MAX_LINES):
        raise InputError(f"{where}: it has {count[:20]} ports, and the limit is {4 * MAX_LINES}.")


def _option_line(line: str, where: str) -> str:
    """The format allows the options in any order, and scikit-rf only in one."""
    words = line.partition("!")[0].lower().split()
    ordered = []
    for choices in _OPTIONS:
        ordered.append(next((word for word in words if word in choices), choices[0]))
        words = [word for word in words if word != ordered[-1]]
    if words and (words[0] != "r" or len(words) < 2):
        raise InputError(
            f"{where}: its option line has '{words[0][:20]}'. Write it as `# MHz S MA R 50`."
        )
    return " ".join(["#", *ordered, *(words or ["r", "50"])])


def _contents(parsed: Any) -> str:
    gain: Floats = np.abs(parsed.s[0]) * (1 - np.eye(parsed.rank))
    paths = dict.fromkeys(
        tuple(sorted((n + 1, m + 1))) for n, m in enumerate(gain.argmax(axis=0).tolist())
    )
    return (
        f"The file holds {parsed.rank} ports at {len(parsed.f):,} frequencies, from "
        f"{parsed.f[0] / 1e6:g} to {parsed.f[-1] / 1e6:g} MHz. At the lowest, the strongest paths "
        f"are {', '.join(f'{a}-{b}' for a, b in list(paths)[:16])}."
    )
