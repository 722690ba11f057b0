"""`verify`: runs the checker on a result file, or on the data of a bundle."""

import os
import zipfile
from pathlib import Path

import numpy as np

from ..formulations.results.result_files import (
    ChangedScenarioError,
    read_document,
    refuse_lost_channel,
    restore_result,
)
from ..network.display.progress import Progress
from ..network.scenario import Scenario
from ..network.scenario_records import restore_scenario
from .certification import certify_all, stated_by, working
from .posing import channel_of
from .referee import files
from .referee.checks import CHANNEL, Check, Json, Refuted, require
from .referee.claims import judge
from .referee.physics import Channel
from .referee.problem import Problem
from .referee.variant_rows import stated_formulation
from .referee.work import Work
from .report import Report
from .reporting import report_of, set_against_each_other


def verify(
    path: str | os.PathLike[str],
    scenario: Scenario | None = None,
    *,
    limits: bool = True,
    progress: Progress | bool | None = None,
) -> Report:
    """Checks a result file or a bundle from scratch. It never runs the code in a bundle.

    Args:
        scenario: for a result whose channel files have moved. A bundle's channel is set against it.
        limits: False lets the file ask for any time and memory.
        progress: as in `solve`.
    """
    path = Path(path)
    with working(limits, progress) as work:
        try:
            return (_bundle if zipfile.is_zipfile(path) else _result_file)(path, scenario, work)
        except (ChangedScenarioError, Refuted) as error:
            name, _, detail = str(error).partition(": ")
            return Report((), (Check(name, False, detail),))


def _result_file(path: Path, scenario: Scenario | None, work: Work) -> Report:
    work.within("bytes of JSON", path.stat().st_size if path.is_file() else 0)
    document = read_document(path)
    with files.reading(path):
        work.within("bytes of channels", files.channel_bytes(document))
    result = restore_result(document, path, scenario)
    refuse_lost_channel(result.problem.scenario)
    return certify_all(stated_by(result.problem, result), [result], None, work)[0]


def _bundle(path: Path, scenario: Scenario | None, work: Work) -> Report:
    with files.reading(path):
        result, channels = files.read(path, [], work)
        records = [result, *(result.get("other_channels") or [])]
        given = [scenario, *[None] * len(records)]
        known = [_is_rebuilt(result, *own) for own in zip(records, channels, given, strict=False)]
        f, faults = stated_formulation(Problem(result, channels, work), result)
        verdict = judge(f, result)
        verdict.claims.extend(faults)
        report = report_of(f, verdict, result)
        report.statement["Channel"] = "that of its scenario" if all(known) else files.ON_TRUST
        return set_against_each_other(f, [report], [result.get("solver_bound_mbps")])[0]


def _is_rebuilt(result: Json, record: Json, channel: Channel, scenario: Scenario | None) -> bool:
    """Sets a bundle's channel against its scenario's, unless that would need other files."""
    settings = record["scenario"]
    if scenario is None and (settings.get("channel") or settings["binder"].get("file")):
        return False
    scenario = scenario or restore_scenario(record, Path())
    true = channel_of(scenario, "upstream" if result["problem"] < 48 else "downstream")
    pairs = [*zip(channel, true, strict=True), (result["frequencies_hz"], scenario.frequencies_hz)]
    is_same = all(
        np.shape(own) == np.shape(other) and np.allclose(own, other, 1e-9, 0)
        for own, other in pairs
        if own is not None
    )
    is_same &= (channel.covariance_mw is None) == (true.covariance_mw is None)
    require(is_same, f"{CHANNEL}: the bundle's is not the one that the scenario gives")
    return True
