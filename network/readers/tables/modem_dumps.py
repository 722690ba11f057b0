"""What a modem prints for each tone: Broadcom's `xdslctl info`, and Lantiq's `dsl_cmd g997…`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...physics.profiles import DSL_SPACINGS_HZ
from ...scenario import DIRECTIONS, Direction
from ...schema import ChannelSpec
from ...support.arrays import Floats
from ...support.errors import InputError, warn_of_channel
from ...support.limits import check_channel_size
from ..reading import Reading
from .band_plans import UNUSED_GFAST_TONES, BandPlan, band_plan, by_direction
from .curves import BROADCOM_HLOG_DB, BROADCOM_NOISE_DBM_HZ, Curve

# How a dump states the mode of its line, for each spacing.
# Lantiq's `bpstg` numbers the profiles from 8a to 30a. Later numbers depend on the driver.
_PROFILE = r"profile(?::?[ \t]++|=)"
_MODES = (
    rf"{_PROFILE}(8[a-d]|12[ab]|17a|35b)|mode:[ \t]++adsl|nProfile=[0-6]\b",
    rf"{_PROFILE}30a|nProfile=7\b",
    rf"{_PROFILE}(106|212)[a-c]|mode:[ \t]++g\.?fast",
)
SET_SPACING = (
    "Set channel.tone_spacing_hz: 4312.5 for VDSL2, 8625 for its profile 30a, 51750 for G.fast."
)
_ADSL_TONES, _TONES_OF_30A = 512, 3480
# At 4312.5 Hz, these lie in the first downstream band of the plans 997 and 998, and in the upstream
# band above it. At 8625 Hz the first are upstream's, and in G.fast both directions have both.
_FIRST_DOWNSTREAM_TONES, _FIRST_UPSTREAM_TONES = (450, 580), (900, 1150)
_BROADCOM_HEAD = re.compile(
    r"(?im)^[ \t]*+tone number ++(hlog|qln|snr|bit|[a-z]++)[a-z ]*+[ \t]*+$"
)
_LANTIQ_HEAD = re.compile(
    r'nFormat=(\(n\w++\(dec\),)?n(Hlog|Qln|Bit|Snr|Gain)\((dec|hex)\)\)?\s++nData="'
)
_LANTIQ_KEY = re.compile(r"\b(nDirection|nGroupSize|nNumData)=(\d{1,6})\b")
# G.997.1: the offset and step of a code, and the code for "not measured".
_G997 = {"hlog": (6, -0.1, 1023), "qln": (-23, -0.5, 255), "bit": (0, 1, 255)}


class _Section(NamedTuple):
    """One quantity by tone, in one direction."""

    quantity: str
    direction: Direction
    tones: Floats
    values: Floats


def _as_the_modem_wrote(text: str) -> str:
    """Undoes a web page's no-break spaces, a terminal's colours and a spreadsheet's quotes."""
    return re.sub(r'(?im)\x1b\[[\d;]*+[mK]|^"(?=[ud]s:)', "", text.replace("\xa0", " "))


def dumped_quantities(text: str) -> set[str]:
    """Returns the quantities in a modem dump, such as hlog, qln and bit. Other text has none."""
    text = _as_the_modem_wrote(text)
    listed = {word.lower() for word in _BROADCOM_HEAD.findall(text)}
    lantiq = {found[1].lower() for found in _LANTIQ_HEAD.findall(text)}
    return lantiq | (listed if listed & {*_G997, "snr"} else set())


def read_dump(
    text: str, key: str, spec: ChannelSpec, where: str, reading: Reading
) -> tuple[dict[Direction, Curve], float]:
    """Returns one line's curves, and the spacing of their tones in Hz."""
    saved, text = text, _as_the_modem_wrote(text)
    reading.revise(3, saved != text)
    wanted = ("hlog", "qln") if key == "hlog" else ("bit",)
    if wanted[0] not in (held := dumped_quantities(text)):
        raise InputError(
            f"{where}: this dump has {', '.join(sorted(held))}, but no {wanted[0]} values. Put "
            "all that the modem printed for one line into one file."
        )
    if unused := held - set(wanted):
        reading.note(f"{where}: its {' and '.join(sorted(unused))} values are unused.")
    plan = band_plan(text)
    stated_hz = spec.tone_spacing_hz or _stated_spacing_hz(text, plan, where, reading)
    spacing_hz = stated_hz or DSL_SPACINGS_HZ[0]
    if not plan.bands:
        plan = plan._replace(is_tdd=spacing_hz == DSL_SPACINGS_HZ[-1])
    sections = (
        *_broadcom(text, wanted, plan, spec.dump_layout, where, reading),
        *_lantiq(text, wanted, where, reading),
    )
    by_way: dict[Direction, dict[str, _Section]] = defaultdict(dict)
    for section in sections:
        check_channel_size(where, len(section.tones), 1)
        if not section.tones.size or (np.diff(section.tones) <= 0).any():
            raise InputError(f"{where}: its {section.quantity} values have no rising tones.")
        if by_way[section.direction].setdefault(section.quantity, section) is not section:
            raise InputError(
                f"{where}: it has {section.quantity} values twice. Keep one reading, and give "
                "each line a file of its own."
            )
    curves: dict[Direction, Curve] = {}
    for way, own in by_way.items():
        if (main := own.get(wanted[0])) is None:
            reading.note(f"{where}: its {way} noise has no Hlog, and is unused.")
            continue
        noise = None
        if "qln" in own:
            noise = np.interp(main.tones, own["qln"].tones, own["qln"].values, np.nan, np.nan)
        curves[way] = Curve(main.tones * spacing_hz, main.values, noise)
    if not curves:
        raise InputError(f"{where}: the modem wrote only zeros. Read it while the line is up.")
    lists = [by_way[way][wanted[0]] for way in curves]
    if stated_hz is None and not _has_narrow_tones(lists, plan):
        raise reading.refusal(
            f"{where}: it states no profile, and its bands do not tell how far apart its tones "
            f"are. {SET_SPACING}"
        )
    if spec.tone_spacing_hz is None:
        reading.note(f"{where}: its tones are taken as {spacing_hz:g} Hz apart.")
    return curves, spacing_hz


def _has_narrow_tones(sections: list[_Section], plan: BandPlan) -> bool:
    """Whether the bands are those of ADSL, or of VDSL2 in a profile other than 30a."""

    def uses(direction: Direction, low: float, high: float) -> bool:
        for own in sections:
            values = own.values[(own.tones >= low) & (own.tones <= high)]
            if own.direction == direction and (values[values > BROADCOM_HLOG_DB] != 0).any():
                return True
        return False

    if plan.bands:
        return not plan.holds("upstream", np.array(_FIRST_DOWNSTREAM_TONES)).all()
    if all(own.tones[-1] < _ADSL_TONES for own in sections):
        return True
    for way in DIRECTIONS:
        if uses(way, 0, UNUSED_GFAST_TONES - 1) and uses(way, _TONES_OF_30A, np.inf):
            return True
    has_gap = not uses("downstream", *_FIRST_UPSTREAM_TONES)
    if len(sections) == 1:  # the gap must be no mere end of a long line's band
        has_gap = has_gap and uses("downstream", _FIRST_UPSTREAM_TONES[1], np.inf)
    is_downstreams = not uses("upstream", *_FIRST_DOWNSTREAM_TONES)
    return has_gap and is_downstreams and uses("downstream", *_FIRST_DOWNSTREAM_TONES)


def _stated_spacing_hz(text: str, plan: BandPlan, where: str, reading: Reading) -> float | None:
    modes = zip(_MODES, DSL_SPACINGS_HZ, strict=True)
    stated_hz = [hz for mode, hz in modes if re.search(mode, text, re.I)]
    reading.revise(3, bool(re.search(r"(?i)profile=(?![0-6]\b)", text)))
    if plan.is_tdd and DSL_SPACINGS_HZ[-1] not in stated_hz:
        reading.revise(3)
        raise InputError(
            f"{where}: its upstream and downstream bands overlap, so it is not VDSL2. It seems "
            "to be G.fast, but does not state that mode. If it is, set "
            "channel.tone_spacing_hz = 51750."
        )
    if not stated_hz and re.search(r"g\.?fast", text, re.I):  # maybe only in a banner
        stated_hz = [DSL_SPACINGS_HZ[0], DSL_SPACINGS_HZ[-1]]
    if len(stated_hz) > 1:
        raise InputError(
            f"{where}: its tones could be {' or '.join(f'{hz:g}' for hz in stated_hz)} Hz apart. "
            f"{SET_SPACING}"
        )
    return stated_hz[0] if stated_hz else None


def _broadcom(
    text: str,
    wanted: tuple[str, ...],
    plan: BandPlan,
    layout: str | None,
    where: str,
    reading: Reading,
) -> Iterator[_Section]:
    parts = _BROADCOM_HEAD.split(text)
    for quantity, body in zip(map(str.lower, parts[1::2]), parts[2::2], strict=True):
        if quantity not in wanted:
            continue
        tones, values = np.array(list(_broadcom_rows(body, where, reading))).reshape(-1, 2).T
        check_channel_size(where, len(tones), 1)
        if quantity == "qln":
            values[values == BROADCOM_NOISE_DBM_HZ] = np.nan
        for own in by_direction(quantity, tones, values, plan, layout, where, reading):
            yield _Section(quantity, *own)


def _broadcom_rows(body: str, where: str, reading: Reading) -> Iterator[tuple[float, float]]:
    """Yields each tone and value, skipping prompts and the status above the next list."""
    next_tone, skipped = None, ""

    def spoilt(row: str) -> InputError:
        return reading.refusal(f"{where}: the row '{row[:40]}' is no tone and value. Correct it.")

    for words in filter(None, map(str.split, body.split("\n"))):
        row = " ".join(words)
        if not words[0].isdecimal() or len(words) > 2:
            if str(next_tone) in words[:1]:
                raise spoilt(row)
            skipped = skipped or row
            continue
        try:
            tone, value = float(words[0]), float(words[1].replace(",", ".").replace("−", "-"))
        except (ValueError, IndexError):
            raise spoilt(row) from None
        if skipped and next_tone not in (None, tone):
            raise spoilt(skipped)
        next_tone, skipped = int(words[0][:9]) + 1, ""
        yield tone, value


def _lantiq(text: str, wanted: tuple[str, ...], where: str, reading: Reading) -> Iterator[_Section]:
    start = 0
    for head in _LANTIQ_HEAD.finditer(text):
        keys = {key: int(n) for key, n in _LANTIQ_KEY.findall(text, start, head.start())}
        quantity, start = head[2].lower(), head.end()
        if quantity not in wanted:
            continue
        end = text.find('"', start)
        words = re.findall(r"\w+", text[start:end] if end >= 0 else text[start:])
        base, count = 16 if head[3] == "hex" else 10, len(words) / (2 if head[1] else 1)
        if keys.get("nDirection") not in (0, 1) or keys.get("nNumData") != count:
            raise ValueError(
                f"its {quantity} has {count:g} values, against nNumData and nDirection"
            )
        tones = np.array([int(w[:9]) for w in words[::2]] if head[1] else range(len(words)), float)
        codes = np.array([int(w[:9], base) for w in (words[1::2] if head[1] else words)], float)
        direction = DIRECTIONS[keys["nDirection"]]
        if quantity != "bit" and not codes.any():
            warn_of_channel(f"{where}: its {direction} {quantity} is all zeros, and is unused.")
            continue
        if keys.get("nGroupSize") in (0, 1) and count <= _ADSL_TONES:
            reading.doubt(
                "group-size",
                f"{where}: its nGroupSize is that of ADSL. Some firmware writes that for VDSL2 "
                "too. If so, correct it: the values must span the line's tones.",
            )
        offset, step, missing = _G997[quantity]
        values = np.where(codes >= missing, np.nan, offset + step * codes)
        yield _Section(quantity, direction, tones * (keys.get("nGroupSize") or 1), values)
