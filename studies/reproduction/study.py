"""The paper's section V, redone on any scenario."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...network.scenario import Scenario
from ...network.scenario_records import record_scenario
from ...network.support.errors import InputError, UnsupportedError
from ...solvers.core.run import Progress
from ..reporting.exhibits import Exhibit, prepare_folder, size_sentence, write_exhibit, write_page
from ..rows import within
from .bench import Bench
from .paper_claims import Claim, judge

_QUICK_TONES = 250
_PAPER = (
    "This redoes section V of Sharma, Moonen, Lefevre and Tsiaflakis (2023), "
    "doi:10.1109/OJCOMS.2023.3319993. Rates and bounds are recomputed by p2mp's validation."
)
_MODELLED = "This channel is modelled. The paper's was measured, and is private."
_MEASURED = "This channel comes from your own files. The paper's is another, and is private."


@dataclass(frozen=True, eq=False)
class Reproduction:
    """After Ctrl-C, the report has the exhibits so far, and there are no claims."""

    report_path: Path
    claims: tuple[Claim, ...]
    interrupted: bool = False

    def to_dict(self) -> dict[str, Any]:
        claims = [claim._asdict() for claim in self.claims]
        return {"report": str(self.report_path), "claims": claims, "interrupted": self.interrupted}


def reproduce(
    scenario: Scenario,
    folder: str | os.PathLike[str],
    *,
    seed: int = 1,
    quick: bool = False,
    progress: Progress | None = None,
) -> Reproduction:
    """`seed` draws the random groupings and weights. `quick` takes fewer of them, and of tones."""
    from ...solvers.core.instance import Instance
    from ...solvers.core.table import refuse_if_too_large
    from ..reporting.plotting import styled
    from . import allocation_experiments as allocation
    from . import duality_experiments as duality
    from . import grouping_experiments as grouping
    from . import spectrum_experiment as spectrum

    if not 0 <= seed < 2**32:
        raise InputError("seed: give a whole number from 0 to below 2^32.")
    if scenario.settings.variants is not None or not scenario.has_channel:
        raise UnsupportedError(
            "scenario: the paper's experiments need a channel, and no variants or tiers."
        )
    if quick:
        scenario = scenario.thinned(max(scenario.shape[0] // _QUICK_TONES, 1))
    bench = Bench(scenario, seed, quick, within(None, "", 0))
    refuse_if_too_large(Instance.of(bench.problem(48)))  # Algorithms 3 and 5 try every pattern
    folder = prepare_folder(folder)
    percent_of_the_time = {
        grouping.figure5: 60,
        grouping.figure6: 1,
        spectrum.figure7: 12,
        allocation.figure8: 3,
        allocation.figure9: 4,
        allocation.figure10: 1,
        allocation.table2: 1,
        duality.duality_gaps: 10,
        duality.convergence: 8,
    }
    exhibits: list[Exhibit] = []
    claims: list[Claim] = []
    with suppress(KeyboardInterrupt):
        done = 0
        for experiment, percent in percent_of_the_time.items():
            bench.progress = within(progress, experiment.__name__.replace("_", " "), done / 100)
            with styled():
                exhibit = experiment(bench)
            write_exhibit(folder, exhibit)
            exhibits.append(exhibit)
            done += percent
        claims = judge(bench)
    if claims:
        exhibits.append(_claims_table(claims))
        write_exhibit(folder, exhibits[-1])
    lead = _lead(scenario, quick, interrupted=not claims)
    run = record_scenario(scenario) | {"seed": seed, "quick": quick}
    page = write_page(folder, f"The paper, redone on {scenario.name}", lead, exhibits, run)
    return Reproduction(page, tuple(claims), interrupted=not claims)


def _claims_table(claims: list[Claim]) -> Exhibit:
    caption = (
        "Each verdict is computed from its criterion. The criteria are ours, and apply to this "
        "channel only."
    )
    title = "Claims: the paper's, on this channel"
    header = ["Claim", "The paper", "Ours", "Criterion", "Verdict"]
    return Exhibit("claims", title, caption, header, claims, wordy=True)


def _lead(scenario: Scenario, quick: bool, interrupted: bool) -> list[str]:
    source = _MEASURED if scenario.settings.binder is None else _MODELLED
    caveat = "So absolute rates differ, and a claim that fails here may well hold there."
    size = size_sentence(scenario)
    if quick:
        size += " This is a quick run, on fewer tones and fewer random groupings."
    if interrupted:
        size += " The run was interrupted."
    return [_PAPER, f"{source} {caveat}", size]
