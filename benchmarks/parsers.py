"""Whether reading is linear in a file's size: long runs are put in at every place of small files.

python benchmarks/parsers.py
"""

import contextlib
import re
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from measure import print_machine, print_table

from p2mp.formulations import make_problem
from p2mp.network import InputError, load_scenario
from p2mp.solvers import read_solution

RUNS = (*" \t\n0a!#\\,;([\"'=.", "a ", "1,", "1 ", "us:", "file=", "(1,2)")
SHORT, LONG = 10_000, 100_000
SMALL = {"groups": 1, "binder": {"lengths_m": [20, 30]}, "profile": {"tone_step": 1000}}
PORTS = {"transceiver_ports": [1], "customer_ports": [2]}
Reader = Callable[[str], object]


def channel(key: str, **keys: object) -> Reader:
    return lambda name: load_scenario({"groups": 1, "channel": {key: name, **keys}})


FILES: dict[str, tuple[str, Reader]] = {
    "scenario.toml": ('groups = 1\nx = True\nfile = "a"\nlengths_m = [1; 2]\n', load_scenario),
    "lines.csv": (
        "name,length_m,group\na,20.5,1\n",
        lambda name: load_scenario({"binder": {"file": name}, "profile": SMALL["profile"]}),
    ),
    "hlog.csv": ("f_hz,Hlog A (dB),QLN A\n3e6,-9,-120\n4e6,-9,-120\n", channel("hlog")),
    "broadcom.txt": ("US: (1,2)\nDS: (3,700)\nTone number Hlog\n600 -9\n", channel("hlog")),
    "lantiq.txt": (
        'nProfile=6 nDirection=1 nNumData=1\nnFormat=(nToneIndex(dec),nHlog(dec)) nData="(600,99)"',
        channel("hlog"),
    ),
    "cable.s2p": ("! S\n# MHz S RI R 50\n5.175 0 0 1 0 1 0 0 0\n", channel("touchstone", **PORTS)),
    "octave.mat": ("# name: H\n# type: scalar\n1\n", channel("upstream", first_tone=99)),
    "model.sol": (
        "Rows x\n1 BS 0 1 1 0 assigned(0,1)\nassigned(1,2) 1\n",
        lambda name: read_solution(make_problem(load_scenario(SMALL), 61), name),
    ),
}


def seconds(name: str, at: int, run: str, letters: int) -> float:
    text, read = FILES[name]
    Path(name).write_text(text[:at] + run * (letters // len(run)) + text[at:])
    started_s = time.perf_counter()
    with contextlib.suppress(InputError):
        read(name)
    return time.perf_counter() - started_s


def slowest(name: str) -> list[object]:
    seconds(name, 0, " ", 0)  # loads the libraries
    places = [found.start() for found in re.finditer(r"\b|\B(?=\W)|$", FILES[name][0])]
    timed = [(seconds(name, at, run, SHORT), at, run) for at in places for run in RUNS]
    worst = sorted(timed)[-5:]
    long_s, at, run = max((seconds(name, at, run, LONG), at, run) for _, at, run in worst)
    return [name, len(timed), f"{run!r} at {at}", seconds(name, at, run, SHORT), long_s]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_machine()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        header = ["File", "Tried", "Slowest", f"{SHORT:,} letters, s", f"{LONG:,} letters, s"]
        print_table("Reading", header, map(slowest, FILES))
