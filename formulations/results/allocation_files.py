"""An allocation as CSV or .mat, for a spreadsheet or MATLAB."""

from pathlib import Path

import numpy as np

from ...network.saving import save_arrays
from ...network.scenario import Scenario
from ...network.support.arrays import Floats
from ...network.support.errors import InputError
from ...network.support.files import check_writable, write_csv
from ..allocation import Allocation


def check_allocation_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".mat"):
        raise InputError(
            f"allocation: cannot tell a format from '{path.name}'. End it in .csv or .mat."
        )
    check_writable(path)


def write_allocation(
    path: Path,
    scenario: Scenario,
    allocation: Allocation,
    rates_mbps: Floats | None,
    channel_rates_mbps: Floats | None = None,
) -> None:
    assert allocation.power_mw is not None
    if path.suffix.lower() == ".csv":
        _write_table(path, scenario, allocation, allocation.power_mw)
        return
    arrays = {
        "f": scenario.frequencies_hz,
        "lines": np.array(scenario.lines, dtype=object),
        "power_mw": allocation.power_mw,
        "rates_mbps": rates_mbps,
        "channel_rates_mbps": channel_rates_mbps,
        "tone_step": np.array(float(scenario.tone_step)),
        "time_shares": allocation.time_shares,
        "precoders": allocation.precoders,
    }
    # MATLAB counts from 1, which leaves 0 for idle.
    indices = {
        "group_of_line": scenario.group_of_line,
        "active": allocation.active,
        "decoding_orders": allocation.decoding_orders,
        "encoding_orders": allocation.encoding_orders,
    }
    arrays |= {name: index + 1.0 for name, index in indices.items() if index is not None}
    save_arrays(path, {name: array for name, array in arrays.items() if array is not None})


def _write_table(path: Path, scenario: Scenario, allocation: Allocation, power_mw: Floats) -> None:
    columns, names = {"frequency_hz": scenario.frequencies_hz}, np.array([*scenario.lines, ""])
    for g, lines in enumerate(() if allocation.active is None else allocation.active.T):
        columns[f"line_of_group_{g}"] = names[lines]
    columns |= {f"power_mw_{name}": own for name, own in zip(names, power_mw.T, strict=False)}
    if (orders := allocation.encoding_orders) is not None:
        columns |= {f"encoded_{turn}": names[lines] for turn, lines in enumerate(orders.T)}
    if (precoders := allocation.precoders) is not None:
        for g, n in np.ndindex(precoders.shape[1:]):
            columns[f"precoder_real_{g}_{names[n]}"] = np.real(precoders[:, g, n])
            columns[f"precoder_imag_{g}_{names[n]}"] = np.imag(precoders[:, g, n])
    write_csv(path, list(columns), zip(*(own.tolist() for own in columns.values()), strict=True))
