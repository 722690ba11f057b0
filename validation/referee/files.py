"""Reads a bundle, or a result file beside its channels. It runs nothing that they hold."""

import json
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .checks import CHANNEL, Array, Json, Refused, Refuted, expect, require
from .physics import Channel
from .problem import TONE_SPACING_HZ
from .work import Work

RESULT, ON_TRUST = "result.json", "taken on trust, as it was handed over"
_OTHER_SHAPE = f"{CHANNEL}: it has other tones or lines than the result"


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Whatever is wrong with a file, it must not read as a verdict."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (Refused, Refuted):
        raise
    except OSError as error:
        raise Refused(f"cannot read {error.filename or name}: {error.strerror}.") from error
    except Exception as error:
        raise Refused(f"{name} is damaged, or a part of it is missing ({error!r}).") from error


def read(path: Path, channel_paths: Sequence[Path], work: Work) -> tuple[Json, list[Channel]]:
    """Raises `Refuted`, with the key's name first, if they do not belong together."""
    if channel_paths:
        work.within("bytes of JSON", path.stat().st_size)
        text = path.read_bytes()
    else:
        with zipfile.ZipFile(path) as archive, archive.open(RESULT) as file:
            work.within("bytes of JSON", size := archive.getinfo(RESULT).file_size)
            text = file.read(size)
    result = _migrated(json.loads(text, object_pairs_hook=each_once))
    records, scenario = [result, *(result.get("other_channels") or [])], result["scenario"]
    if len(channel_paths) not in (0, len(records)):
        raise Refused(f"name a file for each of the result's {len(records)} channels.")
    groups = [[scenario["lines"].index(name) for name in group] for group in scenario["groups"]]
    step = scenario["profile"]["tone_step"]
    for key, true in (("lines", scenario["lines"]), ("groups", groups), ("tone_step", step)):
        require(result[key] == true, f"{key}: the result and its scenario disagree")
    work.within("bytes of channels", channel_bytes(result))
    channels = []
    for number, record in enumerate(records):
        place = (channel_paths[number], "") if channel_paths else (path, f"channel-{number}/")
        channels.append(_channel(result, record, _arrays(*place, _bytes_of(result, record))))
    return result, channels


def _migrated(result: Json) -> Json:
    """With the keys that older formats did not write."""
    expect(result["format"] in (1, 2, 3), "a format")
    later = {"objective_sense": "max", "tone_step": result["scenario"]["profile"]["tone_step"]}
    if "objective_value" not in result:
        later |= {"objective_value": result["objective_mbps"]}
        later |= {"objective_bound": result["bound_mbps"]}
    return later | result


def each_once(pairs: list[tuple[str, Any]]) -> Json:
    """Otherwise a reader could see one value, and the check another."""
    expect(len(dict(pairs)) == len(pairs), "a key that stands twice")
    return dict(pairs)


def channel_bytes(result: Json) -> int:
    return sum(_bytes_of(result, own) for own in [result, *(result.get("other_channels") or [])])


def _is_table(record: Json) -> bool:
    return "direct_bits" in (record["scenario"].get("channel") or {})


def _bytes_of(result: Json, record: Json) -> int:
    lines = len(result["lines"])
    return 16 * len(result["frequencies_hz"]) * lines * (1 if _is_table(record) else lines)


def _arrays(path: Path, folder: str, most_bytes: int) -> Json:
    """An .npz file is a zip archive of arrays too."""
    found = {}
    with zipfile.ZipFile(path) as archive:
        members = each_once([(info.filename, info) for info in archive.infolist()])
        for key in ("H", "f", "noise_mw", "direct_bits", "p2mp_downstream"):
            if info := members.get(f"{folder}{key}.npy"):
                require(info.file_size <= most_bytes + 2**16, _OTHER_SHAPE)
                with archive.open(info) as file:
                    found[key] = np.lib.format.read_array(file, allow_pickle=False)
    return found


def _channel(result: Json, record: Json, saved: Json) -> Channel:
    """The saved channel, if it has the fingerprint that the record states."""
    scenario, down, tones_hz = record["scenario"], result["problem"] >= 48, result["frequencies_hz"]
    if saved.get("p2mp_downstream", down) != down:
        raise Refused(f"save the channel with --direction {'down' if down else 'up'}stream.")
    shape, is_table = (len(tones_hz), len(result["lines"])), _is_table(record)
    values = (
        np.asarray(saved["direct_bits"], float) if is_table else np.asarray(saved["H"], complex)
    )
    fits = (saved["f"].shape, values.shape) == (shape[:1], shape if is_table else shape + shape[1:])
    require(fits and np.allclose(saved["f"], tones_hz, 1e-12), _OTHER_SHAPE)
    noise_mw, covariance_mw = _noise(scenario, saved, tones_hz, shape, down)
    expect(
        (abs(np.log10(noise_mw)) < 40).all() and not (is_table and values.min() < 0), "a channel"
    )
    sums = np.reshape(record["channel_hash"]["fingerprint"], (5, 3))
    whole_mw = noise_mw if covariance_mw is None else covariance_mw
    for name, array, row in [("gains", values, 1), ("noise", whole_mw, 3)][: 2 - is_table]:
        is_same = np.abs(_fingerprint(array) - sums[row + down]).max() <= 1e-7
        require(is_same, f"{CHANNEL}: the result was computed with other {name}")
    if is_table:
        return Channel(None, noise_mw, values)
    return Channel(values, noise_mw, None, covariance_mw)


def _noise(
    scenario: Json, saved: Json, tones_hz: Array, shape: tuple[int, int], down: bool
) -> tuple[Array, Array]:
    """Each line's noise, and any covariance that counts."""
    psd = scenario["profile"]["noise_dbm_hz"]
    psd = np.interp(tones_hz, *np.transpose(psd))[:, None] if np.ndim(psd) else psd
    noise_mw = 10 ** (psd / 10) * TONE_SPACING_HZ
    noise_mw = saved.get("noise_mw", noise_mw) if scenario.get("channel") else noise_mw
    if np.ndim(noise_mw) < 3:
        return np.full(shape, noise_mw, float), None
    covariance_mw = np.asarray(noise_mw, complex)
    require(covariance_mw.shape == shape + shape[1:], _OTHER_SHAPE)
    noise_mw = np.einsum("knn->kn", covariance_mw).real
    scaled = covariance_mw / np.sqrt(noise_mw[:, :, None] * noise_mw[:, None])
    is_hermitian = np.abs(scaled - scaled.conj().swapaxes(1, 2)).max() <= 1e-14
    expect(is_hermitian and np.linalg.eigvalsh(scaled).min() > 1e-10, "a covariance")
    return noise_mw, None if down else covariance_mw


def _fingerprint(array: Array) -> Array:
    """The three sums by which a result's `channel_hash` knows an array. They catch mistakes."""
    sums = np.zeros(3)
    for first in range(0, len(array), 256):
        values = array[first : first + 256].ravel()
        size = np.abs(values).clip(1e-100)
        weights = 1 + (first + np.arange(len(values))) * 40_503 % 65_536 / 65_536
        parts = np.log(size) / 16, values.real / size, values.imag / size
        sums += [(part * weights).sum() for part in parts]
    return sums
