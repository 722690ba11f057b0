"""An allocation as CSV or .mat, for a spreadsheet or MATLAB."""

from pathlib import Path
from typing import Any

import numpy as np

from ...network.lone_files import save_arrays
from ...network.support.errors import InputError
from ...network.support.files import check_writable, write_csv
from .result import Result


def check_allocation_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".mat"):
        raise InputError(
            f"allocation: cannot tell a format from '{path.name}'. End it in .csv or .mat."
        )
    check_writable(path)


def save_allocation(result: Result, path: Path) -> None:
    check_allocation_path(path)
    scenario, active, power_mw = result.problem.scenario, result.active, result.power_mw
    if power_mw is None:
        raise InputError(f"allocation: the result is '{result.status}', and has none to save.")
    if path.suffix.lower() == ".csv":
        holders = np.array([*scenario.lines, ""])[active] if active is not None else power_mw[:, :0]
        header = ["frequency_hz", *(f"line_of_group_{g}" for g in range(holders.shape[1]))]
        header += [f"power_mw_{name}" for name in scenario.lines]
        columns = (scenario.frequencies_hz.tolist(), holders.tolist(), power_mw.tolist())
        write_csv(
            path, header, ([f, *names, *powers] for f, names, powers in zip(*columns, strict=True))
        )
        return
    arrays: dict[str, Any] = {
        "f": scenario.frequencies_hz,
        "lines": np.array(scenario.lines, dtype=object),
        "power_mw": power_mw,
        "rates_mbps": result.rates_mbps,
        "time_shares": result.time_shares,
    }
    # MATLAB counts from 1, which leaves 0 for idle.
    indices = {
        "group_of_line": scenario.group_of_line,
        "active": active,
        "decoding_orders": result.decoding_orders,
    }
    arrays |= {name: index + 1.0 for name, index in indices.items() if index is not None}
    save_arrays(path, {name: array for name, array in arrays.items() if array is not None})
