"""The data of a result, apart from what can be done with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ...network.scenario import Scenario
from ...network.scenario_records import channel_hash, recorded_folder
from ...network.support.arrays import Complexes, Floats, Groups, Ints
from ...network.support.errors import InputError
from ..base import Decoding, Problem, Variant, bound_decoding_of, decoding_of
from ..linear.formulation import Formulation
from ..objectives import Sense
from ..own_vectoring import OwnVectoring, record_tables
from ..robust import channels_of, record_other_channels
from .documents import library_versions, plain
from .proofs import Certificate

FORMATS = (1, 2, 3)
Status = Literal["optimal", "feasible", "time-limit", "interrupted", "infeasible", "failed"]


@dataclass(frozen=True, eq=False, repr=False)
class ResultKeys:
    """An attribute for each key of the result file."""

    problem: Problem
    method: str
    status: Status
    seconds: float
    active: Ints | None = None
    power_mw: Floats | None = None
    decoding_orders: Ints | None = None
    time_shares: Floats | None = None
    rates_mbps: Floats | None = None
    sustained_mbps: float | None = None
    objective_mbps: float | None = None
    vectored_rates_mbps: Floats | None = None
    vectored_sustained_mbps: float | None = None
    non_fdma_share: float | None = None
    bound_mbps: float | None = None
    bound_source: Literal["certificate", "solver"] | None = None
    gap: float | None = None
    certificate: Certificate | None = None
    solver_bound_mbps: float | None = None
    discarded_bound_mbps: float | None = None
    conflicting_lines: tuple[str, ...] = ()
    edited: bool = False
    history: tuple[Mapping[str, float | None], ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    message: str = ""
    objective_value: float | None = None
    objective_bound: float | None = None
    objective_sense: Sense = "max"
    found_by: str | None = None
    conflicting_rows: tuple[str, ...] = ()
    not_checked: tuple[str, ...] = ()
    variable_values: Mapping[str, float] | None = None
    formulation: Formulation | None = None
    versions: Mapping[str, str] = field(default_factory=library_versions)
    trace: tuple[Mapping[str, float], ...] = ()
    solver_bound: float | None = None
    discarded_bound: float | None = None
    channel_rates_mbps: Floats | None = None
    precoders: Complexes | None = None
    encoding_orders: Ints | None = None

    @property
    def format(self) -> int:
        """The format in which it is saved."""
        return FORMATS[-1]

    @property
    def vectoring(self) -> str | None:
        return self.problem.vectoring

    @property
    def decoding(self) -> Decoding | None:
        """With the GDFE, whether the problem has one decoding order or allows any."""
        return decoding_of(self.problem)

    @property
    def bound_decoding(self) -> Decoding | None:
        """Whether the bound holds for one decoding order of the GDFE, or for any."""
        has_bound = self.objective_bound is not None or self.bound_mbps is not None
        has_ceilings = self.certificate is not None and self.certificate.ceilings_bits is not None
        return bound_decoding_of(self.problem, has_ceilings) if has_bound else None

    @property
    def variants(self) -> tuple[Variant, ...]:
        return tuple(self.problem.variants)

    @property
    def scenario(self) -> Scenario:
        return self.problem.scenario

    @property
    def lines(self) -> tuple[str, ...]:
        return self.scenario.lines

    @property
    def groups(self) -> Groups:
        return self.scenario.groups

    @property
    def frequencies_hz(self) -> Floats:
        return self.scenario.frequencies_hz

    @property
    def scenario_folder(self) -> str | None:
        return recorded_folder(self.scenario)

    @property
    def channel_hash(self) -> dict[str, Any]:
        return channel_hash(self.scenario)

    @property
    def other_channels(self) -> list[dict[str, Any]]:
        """Under `Robust`, a record of each other channel, as the file has it."""
        return plain(record_other_channels(self.problem))

    @property
    def vectoring_tables(self) -> dict[str, Any] | None:
        """Under a `Postcoder` or `Precoder`, its table on each channel, as the file has it."""
        return vectoring_tables(self.problem)

    @property
    def tone_step(self) -> int:
        """Above 1, every rate and bound is for thinned tones."""
        return self.problem.scenario.tone_step


def vectoring_tables(problem: Problem) -> dict[str, Any] | None:
    if not isinstance(problem.vectoring, OwnVectoring):
        return None
    scenarios = [own.scenario for own in channels_of(problem)]
    return plain(record_tables(problem.vectoring, scenarios, problem.groups_on))


def powers_and_rates(result: ResultKeys) -> tuple[Floats, Floats]:
    """Returns them in mW and Mbit/s, or says why the result has no allocation."""
    if result.power_mw is None or result.rates_mbps is None:
        raise InputError(
            f"allocation: the result is '{result.status}', and has none. {result.message}".strip()
        )
    return result.power_mw, result.rates_mbps
