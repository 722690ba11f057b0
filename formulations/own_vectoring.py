"""A user's own receiver or precoder. Its function runs once for each pattern, to fill a table."""

import base64
import copy
import hashlib
import inspect
import itertools
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from ..network.patterns import count_text, fewer_patterns, pattern_count
from ..network.scenario import Direction, Scenario
from ..network.support.arrays import IDLE, Complexes, Floats, Groups, Ints, frozen
from ..network.support.errors import InputError, UnsupportedError
from ..network.vectoring.link import heard_signatures, noise_correlation

# On all units together. Pyomo and HiGHS take about 3 kB for each.
MAX_PATTERNS = 1_500_000
_MOST_BYTES = 2**29
_BUILT_IN = ("mmse", "zf", "gdfe", "thp", "dpc", "none", "direct")
# Rounding may put an SINR this far outside its range: by a share, and in all. It is then clipped.
_SHARE, _SLACK = 1e-6, 1e-9

_digests: WeakKeyDictionary[Scenario, dict[Direction, bytes]] = WeakKeyDictionary()


class SinrTable(NamedTuple):
    """`values[tone, pattern, group]` has the SINR, and then a precoder's power on each wire.

    The patterns are the product of the `groups`, each with an idle slot before its lines.
    """

    groups: Groups
    values: Floats


class OwnVectoring(str):
    """It is its name, so that it stands wherever the name of a built-in vectoring does."""

    direction: ClassVar[Direction]
    # None if it comes from a result file, which holds only tables.
    function: Callable[..., Any] | None
    fixed_powers: bool
    # By the digest of a channel. Each new problem starts with none, so it runs the function anew.
    _tables: dict[bytes, list[SinrTable]] | None = None

    def __new__(cls, name: str, *_: object, **__: object) -> Self:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"name: give your {cls.__name__} a name first, as a line of text.")
        if name.strip().lower() in _BUILT_IN:
            raise InputError(f"name: '{name}' is a built-in vectoring. Call yours 'my-{name}'.")
        return super().__new__(cls, name)

    def _keep(self, function: Callable[..., Any], fixed_powers: bool) -> None:
        if not callable(function):
            raise InputError(f"vectoring '{self}': pass a function after the name.")
        self.function, self.fixed_powers = function, bool(fixed_powers)

    @property
    def kind(self) -> str:
        """As a result file has it."""
        if self.direction == "upstream":
            return "postcoder"
        return "precoder at fixed powers" if self.fixed_powers else "precoder"

    def for_a_problem(self) -> Self:
        """One that keeps its tables. The problems that a solve derives from another share it."""
        if self._tables is not None:
            return self
        own = copy.copy(self)
        own._tables = {}
        return own

    def table(self, scenario: Scenario, groups: Groups) -> SinrTable:
        """One that has at least the lines of `groups`."""
        assert self._tables is not None
        tables = self._tables.setdefault(_digest(scenario, self.direction), [])
        for table in tables:
            if set(sum(groups, ())) <= set(sum(table.groups, ())):
                return table
        if self.function is None:
            raise UnsupportedError(
                f"the vectoring '{self}' comes from a result file, which has only its table for "
                "one channel and its lines. Make the problem anew with your function."
            )
        tables.append(SinrTable(groups, frozen(self._tabulated(scenario, groups))))
        return tables[-1]

    def _tabulated(self, scenario: Scenario, groups: Groups) -> Floats:
        if reason := too_large_a_table(self, scenario, groups):
            raise UnsupportedError(reason)
        patterns = np.array([*itertools.product(*([IDLE, *group] for group in groups))])
        wires = len(groups) * (self.direction == "downstream")
        values = np.zeros((scenario.shape[0], *patterns.shape, 1 + wires))
        rate = self._rating(scenario)
        for index, pattern in enumerate(patterns[1:], start=1):
            slots = np.flatnonzero(pattern != IDLE)
            place = _Place(self, [scenario.lines[n] for n in pattern[slots]])
            try:
                values[:, index, slots] = rate(pattern[slots], slots, place)
            except Exception as error:
                error.add_note(f"The function of '{self}' was called for {place.pattern}.")
                raise
        return values

    def _rating(self, scenario: Scenario) -> Callable[[Ints, Ints, "_Place"], Floats]:
        """From the active lines and their groups to checked entries [K, active, 1 + wires]."""
        raise NotImplementedError


class Postcoder(OwnVectoring):
    """Your own receiver, for `UpstreamFdma(scenario, vectoring=Postcoder("mine", sinr))`.

    `sinr(a, groups)` gets one pattern on all tones, and returns the SINR `[tone, active line]` as a
    ratio, before the SNR gap. `a[tone, transceiver, active line]` is the channel at the mask, with
    each row divided by the root of its noise. `groups` has each active line's transceiver.

    Under correlated noise it needs a parameter called `correlation`. That gets the covariance
    `[tone, transceiver, transceiver]` of the noise in `a`, whose diagonal is 1.
    """

    direction = "upstream"

    def __init__(self, name: str, sinr: Callable[..., Any]) -> None:
        self._keep(sinr, fixed_powers=True)

    def _rating(self, scenario: Scenario) -> Callable[[Ints, Ints, "_Place"], Floats]:
        function, columns = self.function, heard_signatures(scenario, "upstream").swapaxes(1, 2)
        assert function is not None
        white = np.tile(np.eye(columns.shape[1], dtype=complex), (len(columns), 1, 1))
        correlation = white if (own := noise_correlation(scenario)) is None else own
        keywords = {"correlation": frozen(correlation)}
        if "correlation" not in inspect.signature(function).parameters:
            keywords = {}
            if abs(correlation - white).max() > 1e-12:
                raise UnsupportedError(
                    f"vectoring '{self}': the transceivers' noises are correlated, and its "
                    "function would take them for white. Give it a parameter called correlation."
                )
        alone = (columns.conj() * np.linalg.solve(correlation, columns)).sum(axis=1).real

        def rate(lines: Ints, groups: Ints, place: _Place) -> Floats:
            sinr = function(columns[:, :, lines], groups.copy(), **keywords)
            return place.sinr(sinr, alone[:, lines], "it has with no other line")[..., None]

        return rate


class Precoder(OwnVectoring):
    """Your own precoder, for `DownstreamPower(scenario, vectoring=Precoder("mine", precode))`.

    `precode(d, groups)` gets one pattern on all tones. `d[tone, active line, transceiver]` is the
    channel for 1 mW, with each row divided by the root of its noise. `groups` has each active
    line's transceiver. It returns the SINR `[tone, active line]`, as a ratio before the SNR gap,
    and the mW on each wire `[tone, active line, transceiver]`, both for 1 mW of that line's symbol.
    The solve chooses the powers, so no line may disturb another. The budgets count the wires. The
    scale of a symbol does not matter: a line's `power_mw` is all that the wires carry for it.

    Args:
        fixed_powers: for a precoder that leaves interference. `d` is then at the mask, and so is
            every active line's symbol. The powers on a wire are shares of the mask, and may add up
            to at most 1. The solve chooses only the patterns.
    """

    direction = "downstream"

    def __init__(
        self, name: str, precode: Callable[..., Any], *, fixed_powers: bool = False
    ) -> None:
        self._keep(precode, fixed_powers)

    def _rating(self, scenario: Scenario) -> Callable[[Ints, Ints, "_Place"], Floats]:
        function, rows = self.function, downstream_rows(scenario)
        assert function is not None
        rows = rows * np.sqrt(scenario.mask_mw)[:, None, None] if self.fixed_powers else rows

        def rate(lines: Ints, groups: Ints, place: _Place) -> Floats:
            both, own = function(rows[:, lines], groups.copy()), rows[:, lines]
            if not isinstance(both, tuple | list) or len(both) != 2:
                raise place.error("it must return two arrays, the SINR and the power on the wires")
            wires = place.numbers("power on the wires", both[1], own.shape).clip(0)
            if self.fixed_powers and (over := wires.sum(axis=1) > 1 + _SLACK).any():
                tone, wire = np.argwhere(over)[0]
                total = wires[tone, :, wire].sum()
                raise place.error(f"transceiver {wire} sends {total:.10g} times the mask", tone)
            alone = (abs(own) * np.sqrt(wires)).sum(axis=2) ** 2
            sinr = place.sinr(both[0], alone, "its power on the wires could give it alone")
            entries, total = np.concatenate([sinr[..., None], wires], axis=2), wires.sum(axis=2)
            if self.fixed_powers:
                return entries
            return entries / np.where(total > 0, total, np.inf)[..., None]

        return rate


class _Place(NamedTuple):
    """Checks what the function returned for the pattern of these lines."""

    name: str
    lines: list[str]

    @property
    def pattern(self) -> str:
        return f"the pattern of line {', '.join(map(repr, self.lines))}"

    def error(self, fault: str, tone: int | None = None) -> InputError:
        tones = "on all tones" if tone is None else f"on tone {tone}"
        return InputError(f"vectoring '{self.name}': {tones}, in {self.pattern}, {fault}.")

    def numbers(self, what: str, given: Any, shape: tuple[int, ...]) -> Floats:
        array = np.asarray(given)
        if array.shape != shape:
            raise self.error(f"the {what} has the shape {array.shape}, and must have {shape}")
        if array.dtype.kind not in "iuf":
            raise self.error(f"the {what} is of the type {array.dtype}, and must be real numbers")
        if (wrong := ~((array >= -_SLACK) & (array < np.inf))).any():
            at = tuple(np.argwhere(wrong)[0])
            raise self.error(f"the {what} of line {self.lines[at[1]]!r} is {array[at]:g}", at[0])
        return array.astype(float)

    def sinr(self, given: Any, most: Floats, limit: str) -> Floats:
        sinr = self.numbers("SINR", given, most.shape)
        if (wrong := sinr > most * (1 + _SHARE) + _SLACK).any():
            tone, place = np.argwhere(wrong)[0]
            fault = f"line {self.lines[place]!r} has an SINR of {sinr[tone, place]:.7g}"
            raise self.error(f"{fault}, above the {most[tone, place]:.7g} that {limit}", tone)
        return sinr.clip(0, most)


def downstream_rows(scenario: Scenario) -> Complexes:
    """[K, N, G], the rows of the grouped channel of (46), each over the root of its noise."""
    noise_mw = scenario.downstream_noise_mw[..., None]
    return heard_signatures(scenario, "downstream") / np.sqrt(noise_mw)


def too_large_a_table(name: str, scenario: Scenario, groups: Groups) -> str | None:
    tones, count = scenario.shape[0], pattern_count(groups)
    size = 8 * tones * count * len(groups) * (1 + len(groups))
    if (excess := max(tones * count / MAX_PATTERNS, size / _MOST_BYTES)) <= 1:
        return None
    return (
        f"the vectoring '{name}' needs every pattern listed, and {count_text(count)} on each of "
        f"{tones:,} tones are {excess:,.1f} times too many. {fewer_patterns(excess, tones)}"
    )


def _digest(scenario: Scenario, direction: Direction) -> bytes:
    """Of all that a function's arguments depend on."""
    known = _digests.setdefault(scenario, {})
    if direction not in known:
        noise = noise_correlation(scenario) if direction == "upstream" else None
        arrays = heard_signatures(scenario, direction), scenario.noise_mw(direction), noise
        arrays += scenario.mask_mw, scenario.group_of_line
        parts = (own.tobytes() for own in arrays if own is not None)
        known[direction] = hashlib.sha256(b"".join(parts)).digest()
    return known[direction]


def record_tables(own: OwnVectoring, scenarios: list[Scenario], groups: Groups) -> dict[str, Any]:
    """The key `vectoring_tables` of a result file. `scenarios` are the problem's channels."""
    tables = [own.table(scenario, groups) for scenario in scenarios]
    channels = [
        {"groups": groups, "base64": base64.b64encode(values.astype("<f8").tobytes()).decode()}
        for groups, values in tables
    ]
    return {"kind": own.kind, "channels": channels}


def vectoring_without_code(name: str, record: Mapping[str, Any]) -> OwnVectoring:
    """It has no tables until `restore_tables` gives it those."""
    kinds = {"postcoder": Postcoder, "precoder": Precoder, "precoder at fixed powers": Precoder}
    own = OwnVectoring.__new__(kinds[record["kind"]], name)
    own.function, own.fixed_powers = None, record["kind"] != "precoder"
    return own.for_a_problem()


def restore_tables(own: OwnVectoring, record: Mapping[str, Any], scenarios: list[Scenario]) -> None:
    tables = vars(own)["_tables"]
    for scenario, stored in zip(scenarios, record["channels"], strict=True):
        groups = tuple(tuple(map(int, group)) for group in stored["groups"])
        if not all(set(a) <= set(b) for a, b in zip(groups, scenario.groups, strict=True)):
            raise ValueError("a table of the vectoring has other groups")
        wires = len(groups) * (own.direction == "downstream")
        shape = scenario.shape[0], pattern_count(groups) + 1, len(groups), 1 + wires
        values = np.frombuffer(base64.b64decode(stored["base64"]), "<f8").reshape(shape)
        tables.setdefault(_digest(scenario, own.direction), []).append(SinrTable(groups, values))
