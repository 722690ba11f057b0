"""Describes and plots a scenario as it was read, for `p2mp inspect`."""

from pathlib import Path
from typing import Any

import numpy as np

from ..network.physics.profiles import TONE_SPACING_HZ
from ..network.scenario import DIRECTIONS, Direction, Scenario
from ..network.support.arrays import Floats


def _db(power: Floats) -> Floats:
    """Converts a power to dB, with NaN for zero."""
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def levels_db(scenario: Scenario, direction: Direction) -> tuple[Floats, Floats]:
    """Returns the direct gain, and the total crosstalk at each line's receiver, both [K, N]."""
    power = np.abs(scenario.channel(direction)) ** 2
    crosstalk = (power * ~np.eye(power.shape[1], dtype=bool)).sum(axis=2)
    return _db(np.einsum("knn->kn", power)), _db(crosstalk)


def _median(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else None


def describe(scenario: Scenario) -> dict[str, Any]:
    """Summarises each line: median levels over its tones, and its direct rate on every tone."""
    lengths_m = scenario.lengths_m
    lines: list[dict[str, Any]] = [
        {
            "name": name,
            "group": int(group),
            "length_m": None if lengths_m is None else float(lengths_m[n]),
        }
        for n, (name, group) in enumerate(zip(scenario.lines, scenario.group_of_line, strict=True))
    ]
    for direction in DIRECTIONS:
        bits = scenario.direct_bits(direction)
        gain_db = crosstalk_db = noise_dbm_hz = np.full(bits.shape, np.nan)
        if scenario.has_channel:
            gain_db, crosstalk_db = levels_db(scenario, direction)
            noise_dbm_hz = _db(scenario.noise_mw(direction) / TONE_SPACING_HZ)
        for n, line in enumerate(lines):
            line[direction] = {
                "tones": int((bits[:, n] > 0).sum()),
                "attenuation_db": _median(-gain_db[:, n]),
                "crosstalk_to_direct_db": _median(crosstalk_db[:, n] - gain_db[:, n]),
                "noise_dbm_hz": _median(noise_dbm_hz[:, n]),
                "direct_mbps": float(bits[:, n].sum() * scenario.mbps_per_bit),
            }
    return {
        "scenario": scenario.name,
        "tones": scenario.shape[0],
        "tone_step": scenario.tone_step,
        "frequency_range_hz": scenario.frequencies_hz[[0, -1]].tolist(),
        "groups": [list(group) for group in scenario.groups],
        "correlated_noise": scenario.upstream_covariance_mw is not None,
        "lines": lines,
        "notes": list(scenario.notes),
    }


def plot_channel(scenario: Scenario, path: Path) -> None:
    from ..network.display.plotting import line_style, panels, save_figure, styled

    mhz, count = scenario.frequencies_hz / 1e6, len(scenario.lines)
    # Break the curves at notches and holes.
    breaks = np.flatnonzero(np.diff(mhz) > 1.5 * np.diff(mhz).min(initial=np.inf)) + 1
    marker = "." if len(mhz) < 30 else ""
    with styled():
        figure, axes = panels(2, 3.8, sharey=True)
        for panel, direction in zip(axes, DIRECTIONS, strict=True):
            curves = (
                levels_db(scenario, direction)
                if scenario.has_channel
                else [scenario.direct_bits(direction)]
            )
            for curve, width in zip(curves, (1.4, 0.5), strict=False):
                for n in range(count):
                    x, y = np.insert(mhz, breaks, np.nan), np.insert(curve[:, n], breaks, np.nan)
                    panel.plot(x, y, linewidth=width, marker=marker, **line_style(n))
            panel.set(title=direction.capitalize(), xlabel="Frequency (MHz)")
        label = "Direct gain, and thin: crosstalk received (dB)"
        axes[0].set_ylabel(label if scenario.has_channel else "Direct bits per tone")
        if count <= 28:
            figure.legend(
                axes[0].lines[:count],
                scenario.lines,
                loc="outside right upper",
                title="Line",
                ncols=1 + count // 17,
            )
    save_figure(figure, path)
