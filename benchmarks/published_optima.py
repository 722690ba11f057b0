"""18 with no vectoring, against published global optima of the interference channel.

They are those of Matthiesen, Hellings, Jorswieck and Utschick, arXiv:1910.07853, and no part of
this project. Pass the folder with their chan.h5, and an optima.csv with the columns users,
channel_index and sum_rate_bits.
Each maximises Σ log2(1 + SINR) at a noise of 0.01 and powers up to 1.
"""

import argparse
import csv
import statistics
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from measure import print_machine, print_table

from p2mp.formulations import UpstreamPower, WeightedSum
from p2mp.network import ChannelWarning, Scenario, load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

NOISE, TOLERANCE_BITS, LIMIT_S = 0.01, 0.01, 30


def one_tone(gains: np.ndarray) -> Scenario:
    """Each user is a group of one line, with the same SNRs at the mask."""

    def scaled(factor: float) -> Scenario:
        arrays = {"H": np.sqrt(gains * factor)[None] + 0j, "f": [100 * 51_750.0]}
        keys = {"groups": len(gains), "profile": {"gap_db": 0}, "channel": {"upstream": arrays}}
        return load_scenario(keys)

    any_level = scaled(1e-6)
    return scaled(any_level.upstream_noise_mw[0, 0] / any_level.mask_mw[0] / NOISE)


def rows(folder: Path, users: range, count: int) -> Iterator[list[Any]]:
    with h5py.File(folder / "chan.h5") as file, (folder / "optima.csv").open() as table:
        channels = np.array(file["channels"])
        optima = {(int(r["users"]), int(r["channel_index"])): r for r in csv.DictReader(table)}
    for size in users:
        reached, proved, solves_s, checks_s = 0, 0, [], []
        for index in range(count):
            scenario = one_tone(channels[index, :size, :size])
            problem = UpstreamPower(scenario, "none", [WeightedSum()])
            published = float(optima[size, index]["sum_rate_bits"])
            gap = TOLERANCE_BITS / (published + 2 * TOLERANCE_BITS)
            result = solve(problem, gap=gap, tighten_s=LIMIT_S)
            started_s, report = time.perf_counter(), certify(problem, result)
            solves_s.append(result.seconds)
            checks_s.append(time.perf_counter() - started_s)
            assert report.passed and report.objective_value and report.objective_bound
            bits, bound_bits = (
                own / scenario.mbps_per_bit
                for own in (report.objective_value, report.objective_bound)
            )
            assert published <= bound_bits + 1e-5 and bits <= published + TOLERANCE_BITS + 1e-5
            reached += bits >= published - TOLERANCE_BITS
            proved += bound_bits <= bits + TOLERANCE_BITS
        times = (f"{statistics.median(own):.2f}, {max(own):.1f}" for own in (solves_s, checks_s))
        yield [size, count, reached, proved, *times]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--users", type=int, nargs=2, default=(2, 20), metavar=("FIRST", "LAST"))
    parser.add_argument("--count", type=int, default=100, help="of the channels for each size")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ChannelWarning)
    print_machine()
    header = ["Users", "Channels", "Reached", "Proved", "Solve, s: median, most", "Check, s"]
    print_table(
        "Published optima",
        header,
        rows(given.folder, range(given.users[0], given.users[1] + 1), given.count),
    )
