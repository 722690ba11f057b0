"""The grouping search, and whole commands: wall-clock times."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import percent, print_machine, print_table

from p2mp.network import load_scenario
from p2mp.studies import best_grouping

TWENTY = {"groups": 5, "binder.lengths_m": np.linspace(20, 130, 20).tolist()}
SEARCHES = [({}, [40, 61]), ({}, [34]), ({}, [48]), (TWENTY, [40, 61])]
COMMANDS = ["crosscheck", "reproduce --quick --out DIR", "reproduce --out DIR"]


def searches() -> Iterator[list[Any]]:
    for overrides, problems in SEARCHES:
        found = best_grouping(load_scenario("fttb-12", overrides), problems)
        yield [
            len(found.scenario.lines),
            ", ".join(map(str, problems)),
            f"{found.groupings:,}",
            percent(found.gap),
            " to ".join(map(percent, found.algorithm1_loss)),
            found.seconds,
        ]


def commands() -> Iterator[list[Any]]:
    for command in COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            started_s = time.perf_counter()
            arguments = [sys.executable, "-m", "p2mp.cli", *command.split()]
            subprocess.run(arguments, cwd=folder, check=True, capture_output=True)
            yield [f"`p2mp {command}`", time.perf_counter() - started_s]


def main() -> None:
    header = ["Lines", "Problem", "Groupings", "Gap", "Algorithm 1 loses", "Seconds"]
    print_table("The best grouping", header, searches())
    print_table("Commands on fttb-12", ["Command", "Seconds"], commands())


if __name__ == "__main__":
    print_machine()
    main()
