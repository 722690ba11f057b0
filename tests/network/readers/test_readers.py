import contextlib
import warnings

import numpy as np
import pytest
import truth
from samples import (
    F_HZ,
    HLOG,
    LINES,
    PORTS,
    SCENARIO,
    WRITERS,
    H,
    broadcom,
    lantiq,
    line_list,
    save_workbook,
    scattering,
    touchstone_text,
    write,
)

from p2mp.formulations import UpstreamDirect, load_result
from p2mp.network import InputError, load_scenario
from p2mp.solvers import read_solution, solve
from p2mp.validation import verify


def damaged(data, random):
    data, at = bytearray(data), random.integers(len(data))
    kind = random.integers(4)
    if kind == 0:
        return bytes(data[:at])
    if kind == 1:
        data[at : at + random.integers(1, 9)] = b""
    for at in random.integers(len(data), size=3 * (kind > 1)):
        data[at] = random.integers(256) if kind == 2 else random.choice(list(b'09-.,;e"\n[]='))
    return bytes(data)


TEXTS = ["s6p", "ts", "lines", "hlog", "bits", "broadcom", "lantiq", "toml", "solution"]


def sample(reader):
    """A sound file's name, and a function that reads it."""

    def channel(**keys):
        return lambda: load_scenario({"groups": 1, "channel": keys})

    problem = UpstreamDirect(truth.from_channel(H, 2))
    if reader in WRITERS:
        name, save = WRITERS[reader]
        save(name, {"H": H, "f": F_HZ})
        read = channel(upstream=name)
    else:
        np.save("c.npy", H)
        save_workbook("l.xlsx")
        solve(problem).save("r.json")
        name, read = {
            "npy": ("c.npy", channel(upstream="c.npy", first_tone=100)),
            "s6p": (
                write("c.s6p", touchstone_text(scattering(), 1, 50)),
                channel(touchstone="c.s6p", **PORTS),
            ),
            "ts": (
                write("c.ts", touchstone_text(scattering(), 2)),
                channel(touchstone="c.ts", **PORTS),
            ),
            "lines": (write("l.csv", LINES), lambda: line_list(None)),
            "xlsx": ("l.xlsx", lambda: line_list(None, "l.xlsx")),
            "hlog": (write("h.csv", HLOG), channel(hlog="h.csv")),
            "bits": (write("b.csv", "tone,a,b\n51,2.5,3\n52,4,5\n"), channel(direct_bits="b.csv")),
            "broadcom": (
                write(
                    "b.txt",
                    "US: (590,599)\nDS: (600,620)\n" + broadcom("Hlog", [600, 612], [-9, -8]),
                ),
                channel(hlog="b.txt"),
            ),
            "lantiq": (
                write("l.txt", "nProfile=6\n" + lantiq("Hlog", [260] * 80)),
                channel(hlog="l.txt"),
            ),
            "toml": (write("s.toml", SCENARIO), lambda: load_scenario("s.toml")),
            "result": ("r.json", lambda: load_result("r.json") and verify("r.json")),
            "solution": (
                write("m.sol", "assigned(0,1) 1\nassigned(1,2) 1\nsustained_mbps 0\n"),
                lambda: read_solution(problem, "m.sol"),
            ),
        }[reader]
    read()
    return name, read


def read_or_refuse(read):
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        read()


@pytest.mark.many_cases
@pytest.mark.parametrize("reader", [*WRITERS, *TEXTS, "npy", "xlsx", "result"])
def test_damaged_files_raise_only_our_error(reader, tmp_path):
    name, read = sample(reader)
    sound, random = (tmp_path / name).read_bytes(), np.random.default_rng(0)
    for _ in range(120):
        write(name, damaged(sound, random))
        read_or_refuse(read)


@pytest.mark.many_cases
@pytest.mark.parametrize("reader", [*TEXTS, "octave text"])
def test_long_runs_of_anything_are_read_or_refused(reader, tmp_path):
    """A parser that backtracks would take hours here. benchmarks/parsers.py times them."""
    name, read = sample(reader)
    sound, random = (tmp_path / name).read_text(), np.random.default_rng(0)
    for run in (" ", "\t", "\n", "0", "a", "!", "\\", ",", "(", "a "):
        at = random.integers(len(sound))
        write(name, sound[:at] + run * 100_000 + sound[at:])
        read_or_refuse(read)
