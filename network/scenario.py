"""A scenario: the lines, groups, tones, channel and noise that every problem starts from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field

from .display.html import html_table
from .display.text import printable
from .groups import named_groups
from .physics.profiles import TONE_SPACING_HZ, psd_on_tones, tone_power_mw, transmit_mask_mw
from .schema import ProfileSpec, ScenarioSpec, VariantsSpec
from .support.arrays import Complexes, Floats, Groups, Ints, frozen
from .support.errors import InputError

Direction = Literal["upstream", "downstream"]
DIRECTIONS: tuple[Direction, ...] = ("upstream", "downstream")
# The arrays of a scenario's channel and noise that start with the tone.
_BY_TONE = (*DIRECTIONS, "upstream_noise_mw", "downstream_noise_mw", "upstream_covariance_mw")


@dataclass(frozen=True, eq=False)
class Channel:
    """A channel as the model or a reader gives it. What the source does not know is None.

    The arrays are those of `Scenario`.

    Attributes:
        noise_mw: [K, N], for each direction that has it measured.
        covariance_mw: [K, N, N], if the upstream noises are correlated.
        direct_bits: [direction, K, N], if they are all that is known.
        tone_spacing_hz: the profile's, unless the rows of a table of bits are the tones.
    """

    frequencies_hz: Floats
    upstream: Complexes
    downstream: Complexes
    lines: tuple[str, ...] | None = None
    lengths_m: Floats | None = None
    noise_mw: Mapping[Direction, Floats] = field(default_factory=dict)
    covariance_mw: Complexes | None = None
    direct_bits: Floats | None = None
    tone_spacing_hz: float = TONE_SPACING_HZ


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """N lines in G groups on K tones. Make one with `load_scenario`; it never changes.

    Attributes:
        lines: the names.
        groups: each group's indices into `lines`. `lines_of` has their names.
        frequencies_hz: [K], the tones in use.
        upstream, downstream: H[K, receiver, transmitter], the complex voltage gain.
        upstream_noise_mw, downstream_noise_mw: [K, N], at each line's receiver.
        upstream_covariance_mw: [K, N, N], if the upstream noises are correlated. Its diagonal is
            `upstream_noise_mw`.
        lengths_m: [N], or None where they are unknown.
        settings: the keys of the scenario file, as attributes.
        folder: where the paths of a measured channel count from.
        notes: what was inferred or left unused while reading.
    """

    name: str
    lines: tuple[str, ...]
    groups: Groups
    frequencies_hz: Floats
    upstream: Complexes
    downstream: Complexes
    upstream_noise_mw: Floats
    downstream_noise_mw: Floats
    lengths_m: Floats | None
    settings: ScenarioSpec
    folder: Path | None = None
    notes: tuple[str, ...] = ()
    upstream_covariance_mw: Complexes | None = None
    _given_bits: Floats | None = None  # [direction, K, N]
    _lost_channel: Mapping[str, Any] | None = None  # its hash; see `scenario_records`

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, frozen(value))

    def __repr__(self) -> str:
        tones, lines, groups = self.shape
        return f"<Scenario {printable(self.name)}: {lines} lines, {groups} groups, {tones} tones>"

    def _repr_html_(self) -> str:
        low_mhz, high_mhz = self.frequencies_hz[[0, -1]] / 1e6
        kind = "modelled" if self.settings.binder else "read from your data"
        facts = {
            "Channel": kind if self.has_channel else "direct bits only",
            "Tones": f"{self.shape[0]:,}, from {low_mhz:.1f} to {high_mhz:.1f} MHz",
            "SNR gap": f"{self.settings.profile.gap_db:g} dB",
        }
        if others := robust_scenarios(self.settings.variants):
            facts["Other channels"] = "; ".join(other.name for other in others)
        for index, group in enumerate(self.groups):
            facts[f"Group {index}"] = ", ".join(map(self._line_text, group))
        notes = [*self.notes, thinning_note(self.tone_step)]
        return html_table(f"Scenario {self.name}", facts.items(), notes=notes)

    def _line_text(self, line: int) -> str:
        length = "" if self.lengths_m is None else f" ({self.lengths_m[line]:g} m)"
        return self.lines[line] + length

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of tones, lines and groups: (K, N, G)."""
        return len(self.frequencies_hz), len(self.lines), len(self.groups)

    @property
    def has_channel(self) -> bool:
        """False if only direct bits are known. Then H is zero, and only 40 and 61 can be posed."""
        return self._given_bits is None

    @property
    def tone_step(self) -> int:
        """How many tones of the profile each tone in use stands for."""
        return self.settings.profile.tone_step

    @property
    def snr_gap(self) -> float:
        """Γ of (14), as a ratio."""
        return 10 ** (self.settings.profile.gap_db / 10)

    @property
    def mbps_per_bit(self) -> float:
        """The rate that one bit on one tone in use carries."""
        profile = self.settings.profile
        return profile.symbol_rate_hz * profile.duty * profile.tone_step / 1e6

    @cached_property
    def limit_mask_mw(self) -> Floats:
        """[K], the regulatory limit on each tone."""
        return frozen(tone_power_mw(psd_on_tones(self.frequencies_hz, self.settings.profile.mask)))

    @cached_property
    def mask_mw(self) -> Floats:
        """[K], the transmit mask: the limit mask, scaled down to the aggregate power."""
        power_dbm = self.settings.profile.power_dbm
        return frozen(transmit_mask_mw(self.limit_mask_mw, power_dbm, self.tone_step))

    @property
    def budget_mw(self) -> float:
        """P_g of (48e): the mask, added up over the tones in use."""
        return float(self.mask_mw.sum())

    @cached_property
    def group_of_line(self) -> Ints:
        """[N], each line's index into `groups`."""
        group_of = np.empty(len(self.lines), dtype=np.int64)
        for index, group in enumerate(self.groups):
            group_of[list(group)] = index
        return frozen(group_of)

    @property
    def lines_of(self) -> tuple[tuple[str, ...], ...]:
        """`lines_of[g]` has the names of the lines of group g."""
        return tuple(tuple(self.lines[n] for n in group) for group in self.groups)

    def channel(self, direction: Direction) -> Complexes:
        """`upstream` or `downstream`, by its name."""
        return self.upstream if direction == "upstream" else self.downstream

    def noise_mw(self, direction: Direction) -> Floats:
        """[K, N], at each line's receiver in this direction."""
        return self.upstream_noise_mw if direction == "upstream" else self.downstream_noise_mw

    def direct_snr(self, direction: Direction) -> Floats:
        """[K, N], at the mask and without crosstalk. Upstream, a group's noises add up."""
        if self._given_bits is not None:
            return (
                np.expm1(self._given_bits[DIRECTIONS.index(direction)] * np.log(2)) * self.snr_gap
            )
        noise_mw = self.noise_mw(direction)
        if direction == "upstream":
            noise_mw = transceiver_noise_mw(self)[:, self.group_of_line]
        gain = np.abs(np.diagonal(self.channel(direction), axis1=1, axis2=2)) ** 2
        return gain * self.mask_mw[:, None] / noise_mw

    def direct_bits(self, direction: Direction) -> Floats:
        """[K, N], the b̃ of (40) and (61)."""
        return np.log1p(self.direct_snr(direction) / self.snr_gap) / np.log(2)

    def with_groups(self, groups: Sequence[Sequence[str | int]]) -> Self:
        """The same scenario in other groups. A line is its name, or its index into `lines`."""
        if isinstance(groups, int):
            raise InputError(
                "groups: pass lists of line names or indices. For a count, "
                f'use load_scenario(source, {{"groups": {groups}}}).'
            )
        names = [[self._name_of(line) for line in group] for group in groups]
        return replace(self, groups=named_groups(names, self.lines))

    def _name_of(self, line: str | int) -> str:
        if isinstance(line, str):
            return line
        return self.lines[line] if 0 <= line < len(self.lines) else f"index {line}"

    def thinned(self, step: int) -> Self:
        """The same scenario with `tone_step` multiplied by `step`."""
        by_tone = {name: vars(self)[name] for name in ("frequencies_hz", *_BY_TONE)}
        thinned = replace(
            self,
            **{name: array[::step] for name, array in by_tone.items() if array is not None},
            settings=_with_profile(self.settings, tone_step=self.tone_step * step),
            _given_bits=None if self._given_bits is None else self._given_bits[:, ::step],
        )
        return _with_others_changed(thinned, lambda other: other.thinned(step))


def with_channel_of(scenario: Scenario, other: Scenario) -> Scenario:
    """The scenario's groups and profile, with the name, the channel and the noise of `other`."""
    taken = {name: vars(other)[name] for name in ("name", "_given_bits", *_BY_TONE)}
    return replace(without_variants(scenario), **taken)


def profile_noise_mw(profile: ProfileSpec, frequencies_hz: Floats, lines: int) -> Floats:
    """[K, N], by `noise_dbm_hz`."""
    level = profile.noise_dbm_hz
    # One level stays a scalar, since NumPy may round an array's powers in another way.
    psd_dbm_hz = psd_on_tones(frequencies_hz, level)[:, None] if isinstance(level, tuple) else level
    return np.broadcast_to(tone_power_mw(psd_dbm_hz), (len(frequencies_hz), lines))


def whole_noise_mw(scenario: Scenario, direction: Direction) -> Floats | Complexes:
    """[K, N, N] where a covariance counts, and otherwise [K, N]."""
    if direction == "upstream" and scenario.upstream_covariance_mw is not None:
        return scenario.upstream_covariance_mw
    return scenario.noise_mw(direction)


def has_measured_noise(scenario: Scenario, direction: Direction) -> bool:
    noise_mw = whole_noise_mw(scenario, direction)
    usual_mw = profile_noise_mw(scenario.settings.profile, scenario.frequencies_hz, 1)
    return noise_mw.ndim == 3 or not np.allclose(noise_mw, usual_mw, 1e-12, 0)


def group_noise_mw(scenario: Scenario, group: Sequence[int]) -> Floats:
    """[K], the power of the upstream noise that a transceiver with these lines hears."""
    lines = np.array(group, dtype=int)
    if scenario.upstream_covariance_mw is None:
        return scenario.upstream_noise_mw[:, lines].sum(axis=1)
    return np.real(scenario.upstream_covariance_mw[:, lines[:, None], lines]).sum(axis=(1, 2))


def transceiver_covariance_mw(scenario: Scenario) -> Complexes | None:
    """[K, G, G], S Φ Sᵀ of the upstream noise, if it is correlated. S adds up each group."""
    if scenario.upstream_covariance_mw is None:
        return None
    adding = np.eye(len(scenario.groups))[scenario.group_of_line]
    return adding.T @ scenario.upstream_covariance_mw @ adding


def transceiver_noise_mw(scenario: Scenario) -> Floats:
    """[K, G], the power of the upstream noise that each transceiver hears from all its lines."""
    return np.stack([group_noise_mw(scenario, group) for group in scenario.groups], axis=1)


class _LoadedVariants(VariantsSpec):
    """The channels are kept with the key that names them, so that neither goes on alone."""

    scenarios: tuple[Any, ...] = Field(exclude=True, repr=False)


def robust_scenarios(keys: VariantsSpec | None) -> tuple[Scenario, ...]:
    """The scenario of each entry of `variants.robust`."""
    if isinstance(keys, _LoadedVariants):
        return keys.scenarios
    if keys is not None and keys.robust:
        raise InputError("variants.robust: its channels were not read. Use load_scenario().")
    return ()


_Scenario = TypeVar("_Scenario", bound=Scenario)


def with_robust_scenarios(scenario: _Scenario, others: Sequence[Scenario]) -> _Scenario:
    """`others` has a scenario for each entry of `variants.robust`."""
    if not others:
        return scenario
    keys: dict[str, Any] = dict(scenario.settings.variants or ()) | {"scenarios": tuple(others)}
    settings = scenario.settings.model_copy(update={"variants": _LoadedVariants(**keys)})
    return replace(scenario, settings=settings)


def _with_others_changed(scenario: _Scenario, change: Callable[[Scenario], Scenario]) -> _Scenario:
    others = robust_scenarios(scenario.settings.variants)
    return with_robust_scenarios(scenario, [change(other) for other in others])


def without_variants(scenario: Scenario) -> Scenario:
    return replace(scenario, settings=scenario.settings.model_copy(update={"variants": None}))


def lost_channel(scenario: Scenario) -> Mapping[str, Any] | None:
    """Returns the recorded hash if this is an old result's scenario, whose channel is lost."""
    return vars(scenario)["_lost_channel"]


def thinning_note(tone_step: int) -> str:
    """Returns the caveat to show beside rates on thinned tones, or "" if all tones are used."""
    return (tone_step > 1) * (
        f"Thinned tones: each stands for {tone_step}. Rates and bounds hold for these tones only. "
        "For the whole binder they are estimates, and a rate may lie above its bound."
    )


def without_gap(scenario: Scenario) -> Scenario:
    """Returns the same scenario at an SNR gap of 0 dB."""
    own = replace(scenario, settings=_with_profile(scenario.settings, gap_db=0.0))
    return _with_others_changed(own, without_gap)


def _with_profile(settings: ScenarioSpec, **changes: float) -> ScenarioSpec:
    profile = settings.profile.model_copy(update=changes)
    return settings.model_copy(update={"profile": profile})
