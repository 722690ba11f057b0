"""Reads the files that a scenario's [channel] names, and puts them on the scenario's tones."""

import numpy as np

from ..physics.profiles import (
    TONE_SPACING_HZ,
    outside_notches,
    psd_on_tones,
    tone_frequencies_hz,
    tone_power_mw,
)
from ..scenario import DIRECTIONS, Channel, Direction
from ..schema import ChannelSpec, ProfileSpec
from ..support.arrays import Complexes, Floats
from ..support.errors import InputError
from ..support.limits import check_channel_size
from .arrays.channel_arrays import read_channel
from .measurement import Measurement, has_crosstalk, resample, resample_covariance, resample_levels
from .plausibility import check_plausible
from .reading import Reading
from .tables.bit_rows import on_every_tone
from .tables.curves import Curves, on_tones
from .tables.tone_tables import read_curves
from .touchstone.paths import read_touchstone


def measured_channel(
    spec: ChannelSpec, profile: ProfileSpec, tones_hz: Floats, reading: Reading
) -> Channel:
    reading.accepted = spec.accept or ()
    if spec.direct_bits is not None:
        channel = _from_bits(spec, profile, reading)
    elif spec.hlog is not None:
        channel = _from_hlog(spec, profile, tones_hz, reading)
    elif spec.touchstone is not None:
        both = read_touchstone(spec, reading)
        channel = _from_matrices(both, "touchstone", profile, tones_hz, reading)
    else:
        matrices: dict[Direction, Measurement] = {
            way: read_channel(spec, way, reading)
            for way in DIRECTIONS
            if getattr(spec, way) is not None
        }
        channel = _from_matrices(matrices, None, profile, tones_hz, reading)
        if (spec.noise_unit or spec.noise_axes) and not channel.noise_mw:
            raise InputError(
                "channel: its keys describe a noise, but no array is read as the noise. Name it "
                "in channel.noise_variable, or remove noise_unit and noise_axes."
            )
    check_plausible(channel, bool(spec.paths), reading)
    return channel


def _note_unused(
    key: str, measured_hz: Floats, tones_hz: Floats, profile: ProfileSpec, reading: Reading
) -> None:
    """Adds a note if the measurement extends beyond the tones in use."""
    low_hz, high_hz = tones_hz[0] - TONE_SPACING_HZ, tones_hz[-1] + TONE_SPACING_HZ
    unused = (measured_hz < low_hz) | (measured_hz > high_hz)
    if not unused.any():
        return
    top_hz = float(tone_frequencies_hz(profile.name)[-1])
    wider = profile.name != "424" and float(measured_hz.max()) > 1.1 * top_hz
    reading.note(
        f"channel.{key}: it runs from {measured_hz.min() / 1e6:.4g} to "
        f"{measured_hz.max() / 1e6:.4g} MHz, of which only {tones_hz[0] / 1e6:.4g} to "
        f"{tones_hz[-1] / 1e6:.4g} MHz is used." + " A wider profile.name would use more." * wider
    )


def _no_tones(key: str, frequencies_hz: Floats, tones_hz: Floats) -> InputError:
    return InputError(
        f"channel.{key}: its {len(frequencies_hz):,} frequencies run from "
        f"{frequencies_hz.min():g} to {frequencies_hz.max():g} Hz, and cover none of the tones "
        f"from {tones_hz[0]:g} to {tones_hz[-1]:g} Hz. Check channel.frequency_unit and "
        "profile.name."
    )


def _from_matrices(
    given: dict[Direction, Measurement],
    key: str | None,
    profile: ProfileSpec,
    tones_hz: Floats,
    reading: Reading,
) -> Channel:
    counts = {measured.channel.shape[1] for measured in given.values()}
    if len(counts) > 1:
        raise InputError(
            "channel: upstream and downstream have different numbers of lines. "
            "Name two measurements of the same binder."
        )
    most_tones = max(measured.covers(tones_hz).sum() for measured in given.values())
    for direction, measured in given.items():
        covered = measured.covers(tones_hz)
        if not covered.any():
            raise _no_tones(key or direction, measured.frequencies_hz, tones_hz)
        tones_hz = tones_hz[covered]
    if len(tones_hz) < most_tones:
        reading.doubt(
            "common-band",
            f"channel: one direction covers {most_tones:,} tones, but only the {len(tones_hz):,} "
            "that both cover can be used. Give each direction a scenario of its own.",
        )
    for direction, measured in given.items():
        _note_unused(key or direction, measured.frequencies_hz, tones_hz, profile, reading)
    tones_hz = tones_hz[:: profile.tone_step]
    check_channel_size("channel", len(tones_hz), counts.pop())
    channels = {way: resample(own, tones_hz, way, key or way) for way, own in given.items()}
    mirrored = next(iter(channels.values())).transpose(0, 2, 1)
    return Channel(
        tones_hz,
        channels.get("upstream", mirrored),
        channels.get("downstream", mirrored),
        noise_mw=_noise_mw(given, tones_hz, reading),
        covariance_mw=_covariance_mw(given, tones_hz, reading),
    )


def _covariance_mw(
    given: dict[Direction, Measurement], tones_hz: Floats, reading: Reading
) -> Complexes | None:
    """Only the transceivers can cooperate, so only the upstream noise's correlations count."""
    noises = {way: own.noise_mw for way, own in given.items() if own.noise_mw is not None}
    correlated = [way for way, own in noises.items() if own.ndim == 3 and has_crosstalk(own)]
    if "downstream" in correlated:
        reading.note("channel.downstream: only the diagonal of its noise's covariance counts.")
    return resample_covariance(given["upstream"], tones_hz) if "upstream" in correlated else None


def _noise_mw(
    given: dict[Direction, Measurement], tones_hz: Floats, reading: Reading
) -> dict[Direction, Floats]:
    """The noise of a lone direction serves both, as its channel does."""
    found: dict[Direction, Floats] = {
        way: resample_levels(own, tones_hz)
        for way, own in given.items()
        if own.noise_mw is not None
    }
    if len(found) == len(given) == 1:
        reading.note("channel: the noise of its one direction serves both.")
        return dict.fromkeys(DIRECTIONS, *found.values())
    if len(found) == 1:
        reading.doubt(
            "missing-noise",
            f"channel: only {next(iter(found))} has a measured noise, so the other direction "
            "would get profile.noise_dbm_hz. Add its noise_mw.",
        )
    return found


def _from_hlog(
    spec: ChannelSpec, profile: ProfileSpec, tones_hz: Floats, reading: Reading
) -> Channel:
    curves = read_curves(spec, "hlog", reading).curves
    found = {d: [on_tones(own[d], tones_hz) for own in curves.values()] for d in DIRECTIONS}
    known = np.any([~np.isnan(hlog_db) for d in DIRECTIONS for hlog_db, _ in found[d]], axis=0)
    if not known.any():
        raise _no_tones("hlog", next(iter(curves.values()))["upstream"].frequencies_hz, tones_hz)
    each = [curve for own in curves.values() for curve in own.values()]
    measured_hz = np.concatenate([c.frequencies_hz[~np.isnan(c.values)] for c in each])
    _note_unused("hlog", measured_hz, tones_hz[known], profile, reading)
    kept = np.flatnonzero(known)[:: profile.tone_step]
    check_channel_size("channel.hlog", len(kept), len(curves))
    reading.note("channel.hlog: it has no crosstalk, and a line carries nothing in its holes.")
    _check_noise_is_whole(curves, reading)
    gains: dict[Direction, Complexes] = {}
    noise_mw: dict[Direction, Floats] = {}
    for direction in DIRECTIONS:
        gain = np.nan_to_num(
            10 ** (np.stack([hlog_db[kept] for hlog_db, _ in found[direction]], 1) / 20)
        )
        gains[direction] = gain[..., None] * np.eye(len(curves), dtype=complex)
        noise_dbm_hz = np.full(
            gain.shape, psd_on_tones(tones_hz[kept], profile.noise_dbm_hz)[:, None]
        )
        for n, (_, noise) in enumerate(found[direction]):
            if noise is not None and (measured := ~np.isnan(noise)).any():
                # Upstream a line's noise reaches its whole group, also on tones in its own holes.
                noise_dbm_hz[:, n] = np.interp(tones_hz[kept], tones_hz[measured], noise[measured])
            else:
                reading.note(
                    "channel.hlog: lines without quiet-line noise get profile.noise_dbm_hz."
                )
        noise_mw[direction] = tone_power_mw(noise_dbm_hz)
    return Channel(
        tones_hz[kept], gains["upstream"], gains["downstream"], tuple(curves), noise_mw=noise_mw
    )


def _check_noise_is_whole(curves: Curves, reading: Reading) -> None:
    """Beside measured noise, the profile's would flatter a line by tens of dB."""
    each = [(line, way, curve) for line, own in curves.items() for way, curve in own.items()]
    if all(curve.noise_dbm_hz is None for *_, curve in each):
        return
    for line, way, (_, hlog_db, noise) in each:
        if not np.isnan(hlog_db).all() and (noise is None or np.isnan(noise).all()):
            reading.doubt(
                "missing-noise",
                f"channel.hlog: it gives noise, but none for line '{line}' {way}, which would get "
                "profile.noise_dbm_hz. Add that noise.",
            )
            return


def _from_bits(spec: ChannelSpec, profile: ProfileSpec, reading: Reading) -> Channel:
    """Reads a table of bits. Its rows are the tones, as bits include mask, gap and noise."""
    curves, spacing_hz = on_every_tone(read_curves(spec, "direct_bits", reading), spec, reading)
    grid_hz = np.unique(
        np.concatenate([c.frequencies_hz for own in curves.values() for c in own.values()])
    )
    check_channel_size("channel.direct_bits", len(grid_hz), 1)
    bits = np.zeros((2, len(grid_hz), len(curves)))
    for n, own in enumerate(curves.values()):
        for table, direction in zip(bits, DIRECTIONS, strict=True):
            curve = own[direction]
            table[np.searchsorted(grid_hz, curve.frequencies_hz), n] = np.nan_to_num(curve.values)
    kept = np.flatnonzero(outside_notches(grid_hz, profile.notches))[:: profile.tone_step]
    unknown = np.broadcast_to(0j, (len(kept), len(curves), len(curves)))
    return Channel(
        grid_hz[kept],
        unknown,
        unknown,
        tuple(curves),
        direct_bits=bits[:, kept],
        tone_spacing_hz=spacing_hz,
    )
