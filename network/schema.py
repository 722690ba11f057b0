"""The keys of a scenario file."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    field_serializer,
    field_validator,
    model_validator,
)

from .physics.cables import CABLES, Segment
from .physics.profiles import AMATEUR_BANDS_HZ, LIMIT_MASK, NOISE_UNITS_MW, PROFILES, SYMBOL_RATE_HZ
from .support.limits import MAX_LINES
from .support.sections import Number, Section, Text, Whole, as_text, not_bool, on_error, one_of

_Pairs = tuple[tuple[float, float], ...]
LengthM = Annotated[Number, Field(gt=0, le=20_000)]
PsdDbmHz = Annotated[Number, Field(ge=-250, le=0)]
CableName = Annotated[Text, one_of(*CABLES)]
PerLine = Annotated[
    Number | tuple[Number, ...] | dict[Text, Number],
    on_error('give one number, a list, or numbers by line, as { "3" = 2 }'),
]
GroupsSpec = Annotated[
    Annotated[Whole, Field(ge=1)] | tuple[tuple[Text, ...], ...],
    on_error('give a count of 1 or more, or lists of line names, as [["1", "4"], ["2", "3"]]'),
]
# The keys that name files, by their table.
PATH_KEYS = {
    "binder": ("file",),
    "channel": ("upstream", "downstream", "touchstone", "hlog", "direct_bits", "frequency_file"),
}


def _rising_in_hz(points: _Pairs) -> _Pairs:
    at_hz = [point[0] for point in points]
    if at_hz != sorted(at_hz):
        raise ValueError("list the [Hz, dBm/Hz] breakpoints by rising frequency")
    if len(at_hz) > 1 and at_hz[-1] < 1e6:
        raise ValueError("every breakpoint is below 1 MHz. Write frequencies in Hz, as 30e6")
    return points


_PsdPoints = Annotated[
    tuple[tuple[Number, PsdDbmHz], ...], Field(min_length=1), AfterValidator(_rising_in_hz)
]


def _level_or_points(given: object) -> object:
    """A union would report the faults of both."""
    is_listed = isinstance(given, list | tuple) or getattr(given, "ndim", 0)
    return TypeAdapter(_PsdPoints if is_listed else PsdDbmHz).validate_python(given)


class ProfileSpec(Section):
    name: Annotated[Text, one_of(*PROFILES)] = "106a"
    gap_db: Annotated[Number, Field(ge=0, le=100)] = 10.0
    noise_dbm_hz: Annotated[float | _Pairs, BeforeValidator(_level_or_points)] = -145.0
    aggregate_power_dbm: Annotated[float, Field(gt=-200), BeforeValidator(not_bool)] | None = None
    mask: _PsdPoints = LIMIT_MASK
    notches: tuple[tuple[Number, Number], ...] = ()
    symbol_rate_hz: Annotated[Number, Field(gt=0)] = SYMBOL_RATE_HZ
    duty: Annotated[Number, Field(gt=0, le=1)] = 1.0
    tone_step: Annotated[Whole, Field(ge=1, le=16_384)] = 1

    @property
    def power_dbm(self) -> float:
        given = self.aggregate_power_dbm
        if given is None:
            return PROFILES[self.name].aggregate_power_dbm
        return math.inf if given > 300 else given

    @field_validator("mask", mode="before")
    @classmethod
    def _flat_mask(cls, mask: object) -> object:
        return [(0, mask)] if isinstance(mask, int | float) else mask

    @field_validator("notches", mode="before")
    @classmethod
    def _named_notches(cls, notches: object) -> object:
        bands: list[object] = []
        for band in notches if isinstance(notches, list | tuple) else [notches]:
            if isinstance(band, str) and band.strip().lower() != "amateur":
                raise ValueError(f"'{band}' is unknown. Use \"amateur\" or [low Hz, high Hz] pairs")
            bands += AMATEUR_BANDS_HZ if isinstance(band, str) else [band]
        return bands

    @field_validator("notches")
    @classmethod
    def _notches_in_hz(cls, notches: _Pairs) -> _Pairs:
        for low, high in notches:
            if low > high or high < 1e6:
                raise ValueError(f"write [{low:g}, {high:g}] as [low, high] in Hz, as [7e6, 7.3e6]")
        return notches

    @field_serializer("aggregate_power_dbm")
    def _json_has_no_infinity(self, _: float | None) -> float | str:
        return "inf" if math.isinf(self.power_dbm) else self.power_dbm


class SegmentSpec(Section):
    length_m: LengthM
    cable: CableName | None = None
    tap: bool = False


class LineSpec(Section):
    segments: Annotated[tuple[SegmentSpec, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _reaches_a_customer(self) -> Self:
        if all(segment.tap for segment in self.segments):
            raise ValueError("every segment is a tap. Add one without `tap = true`")
        return self


class BinderSpec(Section):
    cable: CableName = "B05a"
    lengths_m: Annotated[tuple[LengthM, ...], Field(min_length=1, max_length=MAX_LINES)] | None = (
        None
    )
    line: Annotated[tuple[LineSpec, ...], Field(min_length=1, max_length=MAX_LINES)] | None = None
    file: Text | None = None
    sheet: Text | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**32)] = 1
    crosstalk: bool = True
    crosstalk_model: Annotated[Text, one_of("additive", "lossless")] = "additive"
    # The defaults are those of a public 8-pair table, which appears to be drawn from a model.
    crosstalk_mean_db: Annotated[Number, Field(ge=-300, le=60)] = -14.5
    crosstalk_deviation_db: Annotated[Number, Field(ge=0, le=40)] = 7.9
    crosstalk_quad_db: Annotated[Number, Field(ge=-300, le=60)] | None = None
    crosstalk_corner_hz: Number | None = None

    @field_validator("crosstalk_corner_hz")
    @classmethod
    def _corner_in_hz(cls, corner_hz: float | None) -> float | None:
        if corner_hz is not None and corner_hz < 1e6:
            raise ValueError("it is below 1 MHz. Write frequencies in Hz, as 75e6")
        return corner_hz

    @model_validator(mode="after")
    def _lines_given_once(self) -> Self:
        if [self.lengths_m, self.line, self.file].count(None) != 2:
            raise ValueError(
                "give the lines in one way: as lengths_m, as a file, or as [[binder.line]]"
            )
        return self

    def segments(self) -> list[list[Segment]]:
        if self.line is None:
            return [[Segment(self.cable, length_m)] for length_m in self.lengths_m or ()]
        return [
            [Segment(part.cable or self.cable, part.length_m, part.tap) for part in line.segments]
            for line in self.line
        ]


def _axes(text: str) -> str:
    spelt = {"receiver": "rx", "transmitter": "tx"}
    axes = [spelt.get(word) or word for word in re.findall("[a-z]+", text.lower())]
    if sorted(axes) != ["rx", "tone", "tx"]:
        raise ValueError('list tone, rx and tx in the order of the array, as "rx,tx,tone"')
    return ",".join(axes)


def _noise_axes(text: str) -> str:
    """The two axes of a covariance may both be called line. The first is then its row."""
    axes = ",".join(re.findall("[a-z]+", text.lower()))
    axes = re.sub("line(.*)line", r"row\1column", axes)
    if not re.fullmatch("tone|(line|column,row)(,tone)?", ",".join(sorted(axes.split(",")))):
        raise ValueError('list its axes in their order, as "line,tone" or "tone,row,column"')
    return axes


Port = Annotated[Whole, Field(ge=1, le=4 * MAX_LINES)]
Ports = Annotated[
    tuple[Port | tuple[Port, Port], ...],
    Field(min_length=1),
    on_error("list ports from 1 up, as [1, 2], or pairs, as [[1, 3]]"),
]
Files = Text | Annotated[tuple[Text, ...], Field(min_length=1)]
# What a reader stops at, until `channel.accept` says that the file is right as it stands.
Doubt = Literal[
    "gain",
    "crosstalk",
    "common-band",
    "single-ended",
    "impedance",
    "missing-noise",
    "noise-floor",
    "one-direction",
    "outside-bands",
    "incomplete",
    "group-size",
]
_Listed = BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
# Each kind of source, and the keys that only it has.
_SOURCES = {
    "arrays": (
        "upstream_variable",
        "downstream_variable",
        "frequency_variable",
        "frequency_file",
        "first_tone",
        "axes",
        "gain_unit",
        "noise_variable",
        "upstream_noise_variable",
        "downstream_noise_variable",
        "noise_unit",
        "noise_axes",
        "unused_arrays",
        "downstream_conjugate_transposed",
    ),
    "touchstone": ("transceiver_ports", "customer_ports"),
    "hlog": ("dump_layout",),
    "direct_bits": ("dump_layout", "tones_per_row"),
}


class ChannelSpec(Section):
    # A path, or from Python a mapping that holds the arrays H, f and any noise_mw.
    upstream: Any = None
    downstream: Any = None
    touchstone: Text | None = None
    hlog: Files | None = None
    direct_bits: Files | None = None
    lengths_m: Annotated[tuple[LengthM, ...], Field(min_length=1)] | None = None
    upstream_variable: Text | None = None
    downstream_variable: Text | None = None
    frequency_variable: Text | None = None
    frequency_file: Text | None = None
    frequency_unit: Annotated[Text, one_of("Hz", "kHz", "MHz", "GHz", "tone")] | None = None
    tone_spacing_hz: Annotated[Number, Field(ge=100, le=1e9)] | None = None
    dump_layout: Annotated[Text, one_of("downstream-first", "upstream-first", "same")] | None = None
    first_tone: Annotated[Whole, Field(ge=0, le=10**6)] | None = None
    axes: Annotated[Text, AfterValidator(_axes)] | None = None
    gain_unit: Annotated[Text, one_of("voltage", "power", "dB")] | None = None
    noise_variable: Text | None = None
    upstream_noise_variable: Text | None = None
    downstream_noise_variable: Text | None = None
    noise_unit: Annotated[Text, one_of(*NOISE_UNITS_MW)] | None = None
    noise_axes: Annotated[Text, AfterValidator(_noise_axes)] | None = None
    unused_arrays: Annotated[tuple[Text, ...], _Listed] | None = None
    tones_per_row: Annotated[Whole, Field(ge=1, le=1024)] | None = None
    accept: Annotated[tuple[Annotated[Text, one_of(*get_args(Doubt))], ...], _Listed] | None = None
    downstream_conjugate_transposed: bool | None = None
    transceiver_ports: Ports | None = None
    customer_ports: Ports | None = None
    sheet: Text | None = None

    @property
    def paths(self) -> list[str]:
        given = []
        for key in PATH_KEYS["channel"]:
            files = getattr(self, key)
            given += files if isinstance(files, tuple) else [files]
        return [path for path in given if isinstance(path, str)]

    @field_validator("upstream", "downstream")
    @classmethod
    def _path_or_arrays(cls, source: object) -> object:
        source = as_text(source)
        if source is not None and not isinstance(source, str | Mapping):
            raise ValueError("give the path of a channel file, in quotes")
        return source

    @model_validator(mode="after")
    def _one_kind_of_source(self) -> Self:
        kinds = [key for key in ("touchstone", "hlog", "direct_bits") if getattr(self, key)]
        if self.upstream is not None or self.downstream is not None:
            kinds.append("arrays")
        if len(kinds) != 1:
            raise ValueError(
                "give upstream or downstream or both; or else one of touchstone, hlog "
                "and direct_bits"
            )
        for key in (key for keys in _SOURCES.values() for key in keys):
            direction = key.partition("_")[0]
            orphan = direction in ("upstream", "downstream") and getattr(self, direction) is None
            if getattr(self, key) not in (None, False) and (
                key not in _SOURCES[kinds[0]] or orphan
            ):
                raise ValueError(f"{key} does not apply to the files given. Remove it")
        return self


RobustEntries = Annotated[
    tuple[Annotated[Whole, Field(ge=0)] | Text | dict[str, Any], ...],
    on_error('give a list of seeds, files or built-in names, as [2, 3, "wet.mat"]'),
]


class VariantsSpec(Section):
    tiers: PerLine | None = None
    guaranteed_mbps: PerLine | None = None
    objective: Annotated[
        Text, one_of("max-min", "sum", "lexicographic", "proportional", "least-power")
    ] = "max-min"
    off: tuple[Text, ...] | None = None
    bit_cap: Number | None = None
    whole_bits: bool = False
    bands: Whole | None = None
    band_rule: Text | None = None
    band_edges_hz: tuple[Number, ...] | None = None
    max_runs: Whole | None = None
    min_run_tones: Whole | None = None
    cpe_power_dbm: PerLine | None = None
    line_power_dbm: PerLine | None = None
    wire_mask: bool = False
    wire_budgets: bool = False
    robust: RobustEntries | None = None
    decoding_order: tuple[Text, ...] | None = None

    @field_serializer("robust", when_used="json-unless-none")
    def _tables_by_name(self, entries: tuple[Any, ...]) -> list[int | str]:
        """A table may hold arrays. A result has each channel in full, in `other_channels`."""
        return [str(own.get("name", "table")) if isinstance(own, dict) else own for own in entries]


class ScenarioSpec(Section):
    name: Text | None = None
    groups: GroupsSpec | None = None
    lines: tuple[Text, ...] | None = None
    profile: ProfileSpec = ProfileSpec()
    binder: BinderSpec | None = None
    channel: ChannelSpec | None = None
    variants: VariantsSpec | None = None

    @field_validator("lines")
    @classmethod
    def _distinct_names(cls, lines: tuple[str, ...] | None) -> tuple[str, ...] | None:
        for name, count in Counter(lines or ()).items():
            if count > 1:
                raise ValueError(f"two lines are named '{name}'. Give each its own name")
        return lines

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.binder is None) == (self.channel is None):
            raise ValueError(
                "give one of [binder], a modelled cable, and [channel], a measured one"
            )
        return self
