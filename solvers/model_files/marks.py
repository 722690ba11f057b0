"""A column that is fixed at 1, and whose name says which model a solution belongs to.

A solver copies nothing else from a model file into its solution.
"""

import hashlib
import re
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from ...formulations.linear.records import record_formulation
from ...formulations.own_vectoring import OwnVectoring
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.documents import plain
from ...formulations.robust import channels_of
from ...network.scenario_records import channel_hash

_NAME = re.compile(r"p2mp_(\d+)_step(\d+)_([0-9a-f]{8})_([0-9a-f]{8}|plain)")


class Mark(NamedTuple):
    """`settings` is a hash of the channel, the groups and the rules, and `rows` of any added."""

    number: int
    tone_step: int
    settings: str
    rows: str

    @classmethod
    def of(cls, stated: StatedProblem) -> Self:
        problem, scenario = stated.problem, stated.problem.scenario
        channels = [channel_hash(own.scenario)["fingerprint"] for own in channels_of(problem)]
        levels = scenario.mask_mw, scenario.snr_gap, scenario.mbps_per_bit
        rules = [vars(problem.rules), problem.vectoring, scenario.lines_of]
        if isinstance(own := problem.vectoring, OwnVectoring):  # its name says nothing of its rates
            table = own.table(scenario, problem.groups_on).values
            rules.append(round(float(np.log1p(table).mean()), 4))
        settings = _hash([np.round(channels, 2) + 0.0, *levels, *rules])
        rows = _hash(record_formulation(stated.formulation)) if stated.formulation else "plain"
        return cls(problem.number, scenario.tone_step, settings, rows)

    @classmethod
    def among(cls, columns: Iterable[str]) -> Self | None:
        for found in filter(None, map(_NAME.fullmatch, columns)):
            return cls(int(found[1]), int(found[2]), found[3], found[4])
        return None

    @property
    def column(self) -> str:
        return f"p2mp_{self.number}_step{self.tone_step}_{self.settings}_{self.rows}"


def _hash(document: Any) -> str:
    return hashlib.sha256(repr(_rounded(plain(document))).encode()).hexdigest()[:8]


def _rounded(value: Any) -> Any:
    """The file may be read on another machine, which rounds the last digits in another way."""
    if isinstance(value, dict):
        return [(key, _rounded(own)) for key, own in value.items()]
    if isinstance(value, list):
        return list(map(_rounded, value))
    if isinstance(value, str) and re.fullmatch(r"-?\d+/\d+", value):
        numerator, denominator = map(int, value.split("/"))
        value = numerator / denominator
    return f"{value:.6g}" if isinstance(value, float) else value
