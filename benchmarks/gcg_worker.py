"""Runs GCG on a model file and its .dec file. peers.py starts it in GCG's own environment.

python gcg_worker.py MODEL SOLUTION GAP SECONDS
"""

import json
import sys
import time
from pathlib import Path

import pygcgopt


def main(path: str, solution: str, gap: str, limit_s: str) -> None:
    model = pygcgopt.Model()
    model.readProblem(path)
    model.readProblem(str(Path(path).with_suffix(".dec")))
    model.setParam("limits/gap", float(gap))
    model.setParam("limits/time", float(limit_s))
    started_s = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - started_s
    if model.getNSols() and model.getPrimalbound() > 0:
        model.writeBestSol(solution)
    answer = {"status": model.getStatus(), "seconds": seconds}
    Path(solution).with_suffix(".json").write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
