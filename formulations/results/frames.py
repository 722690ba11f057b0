"""An allocation as pandas tables."""

import numpy as np
import pandas as pd

from ...network.support.arrays import Floats, Ints
from ..allocation import psd_dbm_hz, sends, tones_held
from ..base import Problem
from ..robust import channel_names


def lines_frame(
    problem: Problem,
    active: Ints | None,
    power_mw: Floats,
    rates_mbps: Floats,
    vectored_mbps: Floats | None,
) -> pd.DataFrame:
    scenario = problem.scenario
    columns = {
        "rate_mbps": rates_mbps,
        "group": scenario.group_of_line,
        "tones": tones_held(problem, active, power_mw),
        "power_mw": power_mw.sum(axis=0) * scenario.tone_step,
    }
    if vectored_mbps is not None:
        columns["vectored_rate_mbps"] = vectored_mbps
    if scenario.tone_step > 1:
        columns["tone_step"] = scenario.tone_step
    return pd.DataFrame(columns, index=pd.Index(scenario.lines, name="line"))


def tones_frame(problem: Problem, power_mw: Floats) -> pd.DataFrame:
    scenario = problem.scenario
    tone, line = np.indices(power_mw.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "tone": tone,
            "line": pd.Categorical.from_codes(line, pd.Index(scenario.lines)),
            "frequency_hz": scenario.frequencies_hz[tone],
            "group": scenario.group_of_line[line],
            "holds": sends(problem, power_mw).ravel(),
            "power_mw": power_mw.ravel(),
            "psd_dbm_hz": psd_dbm_hz(power_mw).ravel(),
        }
    )


def channels_frame(problem: Problem, rates_mbps: Floats) -> pd.DataFrame:
    channel, line = np.indices(rates_mbps.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "channel": channel,
            "line": pd.Categorical.from_codes(line, pd.Index(problem.scenario.lines)),
            "scenario": np.array(channel_names(problem))[channel],
            "rate_mbps": rates_mbps.ravel(),
        }
    )
