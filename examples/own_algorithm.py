"""How good is plain round robin? `p2mp compare -m own_algorithm.py:round_robin` runs it too."""

import numpy as np

from p2mp.formulations import Problem
from p2mp.network import load_scenario
from p2mp.studies import compare


def round_robin(problem: Problem) -> np.ndarray:
    tones = np.arange(problem.scenario.shape[0])
    return np.stack([np.take(group, tones, mode="wrap") for group in problem.scenario.groups], 1)


if __name__ == "__main__":
    for row in compare(load_scenario("fttb-12"), [40, 61], ["heuristic", round_robin]).rows:
        print(f"{row.problem.label}, {row.method}: {row.report}")
