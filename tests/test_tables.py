import contextlib
import json
import warnings

import numpy as np
import openpyxl
import pytest
import truth
from samples import F_HZ, TONES, H, scattering, touchstone_text
from test_channel_files import PORTS, WRITERS

from p2mp.formulations import (
    DownstreamDirect,
    UpstreamDirect,
    UpstreamFdma,
    load_result,
    make_problem,
)
from p2mp.network import InputError, UnsupportedError, load_scenario
from p2mp.solvers import read_solution, solve
from p2mp.validation import certify, verify

LINES = "name,length_m,cable,group,tier\nMüller,20.5,B05a,2,1\nFlat 2,1050,CAT5,1,2.5\n3,70,,2,\n"
SCENARIO = (
    "# Büro\ngroups = 2\n[profile]\ngap_db = 9.75\n[binder]\nlengths_m = [20.5, 30, "
    '40]\ncable = "CAT5"\ncrosstalk = false\n'
)
GAIN_DB = 20 * np.log10(np.abs(np.einsum("knn->kn", H)))
HLOG = "freq_hz,line,hlog_db,qln_dbm_hz\n" + "".join(
    f"{f},{n + 1},{GAIN_DB[k, n]:.12f},{-140.5 + k + 10 * n}\n"
    for n in range(3)
    for k, f in enumerate(F_HZ)
)
ENCODINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "title": lambda text: ("Survey of line length, block C\n\n" + text).encode(),
}
TABLE_FORMS = ENCODINGS | {
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "spaces": lambda text: text.replace(",", " , ").replace("\n", " \n ").encode(),
    "capitals": lambda text: (
        text.partition("\n")[0].upper().replace("_", " ") + text[text.index("\n") :]
    ).encode(),
    "spare cells": lambda text: ("sep=,\n,,,\n" + text.replace("\n", ",,\n") + ",,,\n").encode(),
}


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, content):
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return name


def line_list(content, name="l.csv", **keys):
    return load_scenario({"binder": {"file": write(name, content) if content else name}, **keys})


def table(key, content, groups=1, **keys):
    return load_scenario({"groups": groups, "channel": {key: write("t.csv", content), **keys}})


def assert_is_the_list(scenario):
    assert (scenario.lines, scenario.groups) == (("Müller", "Flat 2", "3"), ((1,), (0, 2)))
    assert scenario.lengths_m.tolist() == [20.5, 1050, 70]
    assert UpstreamFdma(scenario).rules.tiers.tolist() == [1, 2.5, 1]
    alone = load_scenario({"groups": 1, "binder": {"cable": "CAT5", "lengths_m": [1050]}})
    np.testing.assert_array_equal(scenario.upstream[:, 1, 1], alone.upstream[:, 0, 0])


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_tables_as_people_save_them(form):
    assert_is_the_list(line_list(TABLE_FORMS[form](LINES)))
    scenario = table("hlog", TABLE_FORMS[form](HLOG))
    np.testing.assert_allclose(scenario.upstream, np.abs(H) * np.eye(3))
    noise_dbm_hz = 10 * np.log10(scenario.downstream_noise_mw / 51_750)
    np.testing.assert_allclose(noise_dbm_hz, -140.5 + np.add.outer(range(7), [0, 10, 20]))


@pytest.mark.parametrize(
    "content",
    [
        *(encode(SCENARIO) for encode in ENCODINGS.values()),
        SCENARIO.upper(),
        SCENARIO.replace("9.75", "9,75").replace("20.5, 30, 40", "20,5; 30; 40"),
        SCENARIO.replace('"CAT5"', "“ cat5 ”").replace(" = ", "\u00a0=  "),
    ],
)
def test_scenarios_as_people_save_them(content):
    expected, found = (load_scenario(write("s.toml", text)) for text in (SCENARIO, content))
    np.testing.assert_array_equal(found.upstream, expected.upstream)
    assert (found.snr_gap, found.groups) == (10**0.975, expected.groups)


def test_decimal_commas_in_a_list_of_lengths_are_not_guessed():
    with pytest.raises(InputError, match="one length or two"):
        load_scenario(write("s.toml", SCENARIO.replace("20.5", "20,5")))


def test_a_windows_path(tmp_path):
    (tmp_path / "data").mkdir()
    write("data/new.csv", LINES)
    assert_is_the_list(load_scenario(write("s.toml", '[binder]\nfile = "data\\new.csv"')))


def save_workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Lines")
    rows = [
        ["Block C"],
        [],
        ["Name", "Length (m)", "Cable", "Group", "Tier"],
        ["Müller", 20.5, "b05a", 2, 1],
    ]
    for row in [*rows, ["Flat 2", "1 050", "CAT5", 1.0, "2,5"], [3, 70, None, 2]]:
        sheet.append([None, *row])
    book.save(path)


def test_a_workbook_and_a_result_that_stands_without_it(tmp_path):
    save_workbook("l.xlsx")
    scenario = line_list(None, "l.xlsx")
    assert_is_the_list(scenario)
    solve(UpstreamDirect(scenario)).save("r.json")
    (tmp_path / "l.xlsx").unlink()
    assert verify("r.json").passed


@pytest.mark.parametrize(
    "content, lengths_m",
    [
        ("Length (ft)\n100\n", [30.48]),
        ("name;length km\na;0,12\n", [120]),
        ("name;length\na;1.050\nb;20,5\n", [1050, 20.5]),
        ("name;length\na;1.050,5\nb;20 m\n", [1050.5, 20]),
        ("name,length\na,1.050\n", [1.05]),
    ],
)
def test_units_and_number_formats(content, lengths_m):
    assert line_list(content, groups=1).lengths_m.tolist() == lengths_m


@pytest.mark.parametrize(
    "content, words",
    [
        ("name;length\na;1.050\n", "row 2, length: '1.050' could be thousands or decimals"),
        ('name,length\na,"1,050"\n', "could be thousands"),
        ("name,length\na,20,5\n", "more cells than the header"),
        ("name,length\na,-3\n", "above 0"),
        ("name,length\na,\n", "an empty cell"),
        ("name,length\na,20 ft\n", "no number"),
        ("name,length_yd\na,20\n", "unit"),
        ("name,length\na,20\na,30\n", "name of its own"),
        ("name,length\na,20\nTotal,20\n", "looks like a total"),
        ("name,length,teir\na,20,2\n", "Did you mean 'tier'"),
        ("name,length,cable\na,20,CAT6\n", "Did you mean 'CAT5'"),
        ("name,lenght\na,20\n", "It has: name, lenght"),
    ],
)
def test_bad_line_lists(content, words):
    with pytest.raises(InputError, match=words):
        line_list(content, groups=1)


def test_hlog_and_bit_tables_give_the_rate_of_the_channel():
    exact = truth.from_channel(H, [[1, 2], [3]], 1200)
    wide = "tone,Hlog 1 (dB),Hlog 2 (dB),Hlog 3 (dB)\n" + "".join(
        f"{tone},{','.join(map(str, row))}\n" for tone, row in zip(TONES, GAIN_DB, strict=True)
    )
    bits = "tone,direction,1,2,3\n" + "".join(
        f"{tone},{direction},{','.join(map(str, row))}\n"
        for direction in ("upstream", "downstream")
        for tone, row in zip(TONES, exact.direct_bits(direction), strict=True)
    )
    with pytest.raises(InputError, match="tone_spacing_hz"):
        table("hlog", wide)
    for key, content in (("hlog", wide), ("direct_bits", bits)):
        scenario = table(key, content, [[1, 2], [3]], tone_spacing_hz=51_750)
        for kind in (UpstreamDirect, DownstreamDirect):
            result = solve(kind(scenario), "model", gap=0)
            assert result.sustained_mbps == pytest.approx(truth.brute_force(kind(exact)))
            result.save("r.json")
            assert verify("r.json").passed
    assert result.vectored_sustained_mbps is None
    with pytest.raises(UnsupportedError, match="only direct bits"):
        solve(UpstreamFdma(scenario))
    write("t.csv", bits.replace("1200,upstream,", "1200,upstream,1"))
    assert not verify("r.json").passed


def test_holes_are_not_bridged_and_nothing_is_extrapolated():
    levels = {tone: -tone / 10 for tone in range(100, 140, 2)} | {110: "", 116: -96.3}
    rows = "".join(
        f"{tone * 51_750},{level},{'' if tone == 104 else -130}\n"
        for tone, level in levels.items()
        if tone != 130
    )
    scenario = table("hlog", "f,hlog,qln\n" + rows)
    tones = (scenario.frequencies_hz / 51_750).round()
    assert set(range(100, 139)) - set(tones) == {109, 110, 111, 115, 116, 117, 129, 130, 131}
    assert (tones.min(), tones.max()) == (100, 138)
    np.testing.assert_allclose(20 * np.log10(scenario.upstream[:, 0, 0].real), -tones / 10)
    np.testing.assert_allclose(scenario.upstream_noise_mw, 1e-13 * 51_750)


@pytest.mark.parametrize("number", [18, 34, 40, 48, 61])
def test_noise_by_line_and_tone_reaches_every_problem(number):
    problem = make_problem(table("hlog", HLOG, [[1, 2], [3]]), number)
    result = solve(problem)
    assert certify(problem, result).passed
    if number in (34, 61):
        exact = solve(problem, "model", gap=0).sustained_mbps
        assert exact == pytest.approx(truth.brute_force(problem))


def test_a_real_vdsl2_line(p2mp, outside_data):
    assert p2mp("init", "--channel", outside_data / "vdsl2_lantiq_hlog_qln.csv").returncode == 0
    result = json.loads(p2mp("solve", "scenario.toml", "-p", "48", "--json").stdout)
    used_mhz = np.array(result["frequencies_hz"])[np.ravel(result["power_mw"]) > 0] / 1e6
    assert result["status"] == "optimal" and used_mhz.max() > 16.9
    assert not ((used_mhz > 3.75) & (used_mhz < 5.2)).any()  # an upstream band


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


@pytest.mark.parametrize(
    "reader",
    [*WRITERS, "npy", "s6p", "ts", "lines", "xlsx", "hlog", "bits", "toml", "result", "solution"],
)
def test_damaged_files_raise_only_our_error(reader, tmp_path):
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
            "bits": (write("b.csv", "tone,a,b\n1,2.5,3\n2,4,5\n"), channel(direct_bits="b.csv")),
            "toml": (write("s.toml", SCENARIO), lambda: load_scenario("s.toml")),
            "result": ("r.json", lambda: load_result("r.json") and verify("r.json")),
            "solution": (
                write("m.sol", "assigned(0,1) 1\nassigned(1,2) 1\n"),
                lambda: read_solution(problem, "m.sol"),
            ),
        }[reader]
    read()
    sound, random = (tmp_path / name).read_bytes(), np.random.default_rng(0)
    for _ in range(12 if reader in ("v5", "v7") else 120):
        write(name, damaged(sound, random))
        with contextlib.suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            read()
