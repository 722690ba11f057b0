import json

import numpy as np
import pytest
from samples import broadcom, lantiq, notes, table, write

from p2mp.network import InputError, load_scenario


def as_table(tones, **columns):
    rows = zip(tones * 4312.5, *columns.values(), strict=True)
    return "\n".join([",".join(["freq_hz", *columns]), *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize("seed", range(10))
def test_a_dump_gives_what_its_table_gives(seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(60, 700, size=512), random.integers(150, 240, size=512)
    hlog, noise = 6 - m / 10, -23 - n / 2
    for values, codes, code in ((hlog, m, 1023), (noise, n, 255)):
        hole = slice(start := random.integers(500), start + random.integers(40))
        values[hole], codes[hole] = np.nan, code
    tones = 8 * np.arange(512)
    expected = table("hlog", as_table(tones, hlog=hlog, qln=noise))
    dumps = [
        broadcom("Hlog", tones, np.nan_to_num(hlog, nan=-96))
        + broadcom("SNR", tones, m)
        + broadcom("QLN", tones, np.nan_to_num(noise, nan=-160)),
        lantiq("Qln", n) + lantiq("Hlog", m),
    ]
    for dump in dumps:
        found = table("hlog", dump.replace("\n", random.choice(["\n", "\r\n", "\n\r"])))
        np.testing.assert_array_equal(found.frequencies_hz, expected.frequencies_hz)
        np.testing.assert_allclose(found.downstream, expected.downstream)
        np.testing.assert_allclose(found.downstream_noise_mw, expected.downstream_noise_mw)


def test_bits_by_direction_at_the_symbol_rate_of_vdsl2():
    tones, bits = np.arange(4), np.array([0, 12, 11, 4])
    plan = "Medley Phase (Final) Band Plan\nUS: (3,3)\nDS: (0,1) (2,2)\n"
    dumps = [
        broadcom("Bit Allocation", tones, bits) + plan,
        'nReturn=0 nDirection=1 nNumData=4\nnFormat=nBit(hex) nData="\n00 0C 0B 00 "\n'
        'nReturn=0 nDirection=0 nNumData=1\nnFormat=(nToneIndex(dec),nBit(hex)) nData="(0003,04)"',
    ]
    for dump in dumps:
        scenario = table("direct_bits", dump)
        assert scenario.mbps_per_bit == 0.004
        np.testing.assert_allclose(scenario.direct_bits("downstream")[:, 0], [0, 12, 11, 0])
        np.testing.assert_allclose(scenario.direct_bits("upstream")[:, 0], [0, 0, 0, 4])


def test_the_spacing_of_the_tones_is_said_and_can_be_set():
    dump = broadcom("Hlog", [1200, 1212], [-10, -11])
    assert "taken as 4312.5 Hz apart" in notes(table("hlog", "Profile 17a\n" + dump))
    assert table("hlog", "Mode: G.fast\n" + dump).frequencies_hz[0] == 1200 * 51_750
    assert table("hlog", dump, tone_spacing_hz=8625).frequencies_hz[0] == 1200 * 8625


def lantiq_bits(**bands):
    dump = ""
    for way, own in bands.items():
        bits = [5 * any(low <= tone <= high for low, high in own) for tone in range(4096)]
        dump += f"nReturn=0 nDirection={int(way == 'ds')} nNumData=4096\n"
        dump += f'nFormat=nBit(hex) nData="{" ".join(map(str, bits))}"\n'
    return dump


@pytest.mark.parametrize(
    "upstream, downstream, is_clear",
    [
        ([(870, 1205), (1972, 2782)], [(65, 857), (1218, 1959), (2795, 3943)], True),  # 17a
        ([(6, 31)], [(33, 700)], True),  # a long line of it
        ([(435, 602), (986, 1391)], [(33, 428), (609, 979), (1398, 2000)], False),  # 30a
        ([(43, 2047)], [(43, 2047)], False),  # G.fast
        ([(43, 700)], [(43, 700)], False),  # a long line of it
    ],
)
def test_a_dump_with_no_profile_is_read_only_if_its_bands_tell(upstream, downstream, is_clear):
    tones = np.arange(4096)
    plan = "".join(
        f"{way}: {' '.join(f'({low},{high})' for low, high in own)}\n"
        for way, own in (("US", upstream), ("DS", downstream))
    )
    bits = [5 * any(low <= k <= high for low, high in upstream + downstream) for k in tones]
    for dump in (lantiq_bits(us=upstream, ds=downstream), plan + broadcom("Bits", tones, bits)):
        if is_clear:
            assert table("direct_bits", dump).mbps_per_bit == 0.004
        else:
            with pytest.raises(InputError, match=r"channel\.tone_spacing_hz"):
                table("direct_bits", dump)


def test_a_group_size_of_one_may_be_a_fault_of_the_firmware():
    dump = lantiq("Hlog", [260] * 512).replace("nGroupSize=8", "nGroupSize=1")
    with pytest.raises(InputError, match="nGroupSize"):
        table("hlog", "Profile 17a\n" + dump)
    scenario = table("hlog", "Profile 30a\n" + dump, accept="group-size")
    assert scenario.frequencies_hz[-1] <= 511 * 8625


@pytest.mark.parametrize("name", ["line.txt", "line.log", "line"])
def test_a_dump_is_known_by_its_content(p2mp, name):
    write(name, lantiq("Hlog", [260] * 512))
    (line,) = json.loads(p2mp("inspect", name, "--json").stdout)["lines"]
    assert line["downstream"]["attenuation_db"] == pytest.approx(20)
    assert "holds data, not a scenario" in p2mp("solve", name).stderr
    assert p2mp("init", "--channel", name).returncode == 0
    assert load_scenario("scenario.toml").lines == ("1",)


@pytest.mark.parametrize(
    "dump, words",
    [
        (broadcom("QLN", [600], [-120]), "has qln, but no hlog"),
        (2 * broadcom("Hlog", [600], [-10]), "twice"),
        (broadcom("Hlog", [600], [-10]) + "601\n", "the row '601'"),
        (broadcom("Hlog", [500], [1000]), "a value that no line has"),
        (lantiq("Hlog", [260] * 512)[:-200], "truncated"),
        (lantiq("Hlog", [0] * 512), "only zeros"),
    ],
    ids=["no hlog", "twice", "half a row", "too high", "cut", "zeros"],
)
def test_a_refusal_names_its_cause(dump, words):
    with pytest.raises(InputError, match=words):
        table("hlog", dump)


@pytest.mark.parametrize(
    "said, spacing_hz",
    [
        ("Welcome to the G.fast gateway\nVDSL2 Profile:\t\tProfile 17a", 4312.5),
        ("G.fast\tDisabled\nVDSL2 profiles:\n\t8a\tEnabled\nVDSL2 Profile: Profile 30a", 8625),
        ("Profile: Profile 106a", 51_750),
        ("Welcome to the G.fast gateway", None),
        ("Mode: G.fast\nProfile 17a", None),
    ],
)
def test_the_spacing_is_that_of_the_line_and_not_of_the_banner(said, spacing_hz):
    dump = f"{said}\n{broadcom('Hlog', [1200, 1201], [-9, -9])}"
    if spacing_hz is None:
        with pytest.raises(InputError, match=r"could be 4312\.5 or 51750 Hz apart"):
            table("hlog", dump)
    else:
        assert table("hlog", dump).frequencies_hz[0] == 1200 * spacing_hz


@pytest.mark.parametrize("number, spacing_hz, symbols_per_s", [(6, 4312.5, 4e3), (7, 8625, 8e3)])
def test_lantiq_numbers_its_profiles(number, spacing_hz, symbols_per_s):
    bits = 'nReturn=0 nDirection=1 nNumData=2\nnFormat=nBit(hex) nData="00 0C"\n'
    bits += bits.replace("nDirection=1", "nDirection=0")
    scenario = table("direct_bits", f"nReturn=0 nBandPlan=1 nProfile={number}\n{bits}")
    assert (scenario.frequencies_hz[1], scenario.mbps_per_bit) == (spacing_hz, symbols_per_s / 1e6)


@pytest.mark.parametrize("row", ["--More-- 1201", "1201 x"])
def test_a_spoilt_row_among_the_tones_is_refused(row):
    dump = broadcom("Hlog", [1200, 1201, 1202], [-9] * 3).replace("   1201", row)
    with pytest.raises(InputError, match=f"the row '{row}"):
        table("hlog", dump)
    harmless = dump.replace(row, "--More--\n1201")
    assert table("hlog", harmless, tone_spacing_hz=51_750).shape[0] == 3


def test_a_dump_that_went_through_another_program():
    dump = "Profile 30a\nUS: (1,1)\nDS: (2,2)\nTone number   Bits\n1 4\n2 9\n"
    for saved in (
        dump.replace(" ", "\xa0"),
        dump.replace("\n", "\x1b[0m\n"),
        dump.replace("US: (1,1)", '"US: (1,1)"'),
    ):
        scenario = table("direct_bits", saved)
        assert scenario.frequencies_hz[0] == 8625
        np.testing.assert_allclose(scenario.direct_bits("upstream")[:, 0], [4, 0])
    with pytest.raises(InputError, match="dump that was saved as a table"):
        table("direct_bits", "US: (1,1)\nDS: (2,2)\nTone number;Bits\n1;4\n2;9\n")
