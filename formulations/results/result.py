"""What a method returns."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...network.scenario_records import record_scenario, scenario_outline
from ...network.support.errors import InputError, choose
from ...network.support.files import write_text
from ..allocation import Allocation
from ..linear.formulation import Formulation
from ..linear.records import record_formulation
from ..problems.stated import StatedProblem
from ..variants.records import record_variants
from .allocation_files import check_allocation_path, write_allocation
from .documents import plain, to_json
from .explanation import Explanation, explained
from .result_keys import ResultKeys, powers_and_rates
from .summaries import summary_of, summary_text
from .variable_values import variable_value

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# Multipliers that leave a wider gap than this say little about the optimum.
_ROUGH_GAP = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultKeys):
    """An allocation, and what its method claims for it. `certify` checks the claims.

    Every key of the result file is an attribute, and docs/results.md describes each. `problem`,
    `scenario`, `variants`, `certificate` and `formulation` are objects, and long lists are arrays.
    """

    def __repr__(self) -> str:
        return f"<Result {summary_text(self)}>"

    def _repr_html_(self) -> str:
        return summary_of(self).html()

    def value(self, name: str) -> Any:
        """A variable of your own: a number, or a dict by its index if it has one.

        `value("admit")` gives `{"1": 1, "2": 0}`, say. An integer variable gives ints. A member
        that is in no row and not in the objective has no value, and is left out.
        """
        return variable_value(self, name)

    def to_frame(self, kind: str = "lines") -> "pd.DataFrame":
        """The allocation as a pandas table.

        Args:
            kind: "lines" has a row for each line, by its name: `rate_mbps`, `group`, the number of
                `tones`, and the total `power_mw`. 40 and 61 add `vectored_rate_mbps`, and thinned
                tones add `tone_step`. "tones" has a row for each `tone` and `line`, with
                `frequency_hz`, `group`, `holds`, `power_mw` and `psd_dbm_hz`. "channels" has a
                row for each `channel` and `line`, with the channel's `scenario` and `rate_mbps`.
                Under `Robust`, "lines" has the least rate, and adds its `worst_channel`.
                "summary" has the facts that a notebook shows, each with its `text` and `value`.
        """
        from .frames import channels_frame, lines_frame, tones_frame

        kind = choose("kind", kind, ("lines", "tones", "channels", "summary"))
        if kind == "summary":
            return summary_of(self).to_frame()
        power_mw, rates_mbps = powers_and_rates(self)
        each_mbps = self.channel_rates_mbps
        if kind == "tones":
            return tones_frame(self.problem, power_mw)
        if kind == "channels":
            return channels_frame(
                self.problem, rates_mbps[None] if each_mbps is None else each_mbps
            )
        frame = lines_frame(
            self.problem, self.active, power_mw, rates_mbps, self.vectored_rates_mbps
        )
        return frame if each_mbps is None else frame.assign(worst_channel=each_mbps.argmin(axis=0))

    def plot(self, kind: str = "tones", ax: "Axes | None" = None) -> "Axes":
        """Draws on `ax`, or on a new pyplot figure, and returns the Axes.

        Args:
            kind: "tones" shows which line holds which tones, "rates" each line's rate against the
                bound, "psd" the transmit spectra with a panel for each group, and "convergence"
                the gaps of the `history` or the `trace`.
        """
        from .plots import plot_result

        return plot_result(self, kind, ax)

    def explain(self) -> Explanation:
        """Which lines, channels, budgets or rows hold the objective back, and by how much."""
        powers_and_rates(self)  # an infeasible result says what conflicts
        if self.certificate is None or self.objective_bound is None:
            raise InputError(
                "explain: this result has no multipliers. Solve by fast, or by model with only "
                "linear rows."
            )
        rough = self.bound_source == "solver" or (self.gap or 0.0) > _ROUGH_GAP
        stated = StatedProblem(self.problem, self.formulation or Formulation())
        return explained(stated, self.certificate, self.objective_bound, rough)

    def to_dict(self) -> dict[str, Any]:
        """The document of the result file."""
        problem, stated = self.problem, self.formulation
        own = {item.name: getattr(self, item.name) for item in fields(self)}
        del own["problem"], own["versions"]
        document = {
            "format": self.format,
            "problem": problem.number,
            "vectoring": problem.vectoring,
            "decoding": self.decoding,
            "bound_decoding": self.bound_decoding,
            "variants": record_variants(problem),
            "tone_step": self.tone_step,
            **own,
            "certificate": self.certificate and vars(self.certificate),
            "formulation": None if stated is None else record_formulation(stated),
            **scenario_outline(problem.scenario),
            **record_scenario(problem.scenario),
            "other_channels": self.other_channels,
            "versions": self.versions,
        }
        # The long arrays go last, so that the head of the file is worth reading.
        long = ("certificate", "variable_values", "formulation", "history", "trace")
        for key in (*long, "frequencies_hz", "active", "power_mw"):
            document[key] = document.pop(key)
        if self.precoders is not None:
            document["precoders"] = np.stack([np.real(self.precoders), np.imag(self.precoders)], -1)
        for key in ("encoding_orders", "precoders"):
            document[key] = document.pop(key)
        return plain(document) | {"vectoring_tables": self.vectoring_tables}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the result file, whole or not at all."""
        write_text(Path(path), to_json(self.to_dict()))

    def save_allocation(self, path: str | os.PathLike[str]) -> None:
        """Writes who has which tone and what power, as .csv or .mat."""
        check_allocation_path(Path(path))
        rates_mbps = powers_and_rates(self)[1]
        write_allocation(
            Path(path), self.scenario, allocation_of(self), rates_mbps, self.channel_rates_mbps
        )


def allocation_of(result: Result) -> Allocation:
    return Allocation(**{item.name: getattr(result, item.name) for item in fields(Allocation)})
