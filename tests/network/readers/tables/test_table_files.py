import numpy as np
import pytest
from samples import ENCODINGS, HLOG, LINES, H, assert_is_the_list, line_list, table

from p2mp.network import InputError

TABLE_FORMS = ENCODINGS | {
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "spaces": lambda text: text.replace(",", " , ").replace("\n", " \n ").encode(),
    "capitals": lambda text: (
        text.partition("\n")[0].upper().replace("_", " ") + text[text.index("\n") :]
    ).encode(),
    "spare cells": lambda text: ("sep=,\n,,,\n" + text.replace("\n", ",,\n") + ",,,\n").encode(),
}


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_tables_as_people_save_them(form):
    assert_is_the_list(line_list(TABLE_FORMS[form](LINES)))
    scenario = table("hlog", TABLE_FORMS[form](HLOG))
    np.testing.assert_allclose(scenario.upstream, np.abs(H) * np.eye(3))
    noise_dbm_hz = 10 * np.log10(scenario.downstream_noise_mw / 51_750)
    np.testing.assert_allclose(noise_dbm_hz, -140.5 + np.add.outer(range(7), [0, 10, 20]))


@pytest.mark.parametrize(
    "content, lengths_m",
    [
        ("Length (ft)\n100\n", [30.48]),
        ("name;length km\na;0,12\n", [120]),
        ("name;length\na;1.050\nb;20,5\n", [1050, 20.5]),
        ("name;length\na;1.050,5\nb;20 m\n", [1050.5, 20]),
        ("name,length_m\na,1.050\n", [1.05]),
        ("name,length\n-,[ft]\na,100\n", [30.48]),
        ("name,length_m\n,m\na,100\n", [100]),
        ("name,length\na,100 ft\nb,0.5km\n", [30.48, 500]),
        ("name\tlength\na\t1.050 m\nb\t20,5 m\n", [1050, 20.5]),
    ],
)
def test_units_and_number_formats(content, lengths_m):
    assert line_list(content, groups=1).lengths_m.tolist() == lengths_m


@pytest.mark.parametrize("seed", range(10))
def test_random_numbers_in_any_local_form(seed):
    random = np.random.default_rng(seed)
    lengths_m = (random.integers(1, 2 * 10**6, size=40) / 100).tolist()
    thousands, decimal = random.choice([",.", ".,", " ,", "'.", "\u202f,"])
    cells = [f"{m:,.2f}".translate({44: thousands, 46: decimal}) for m in lengths_m]
    delimiter = random.choice(list(",;\t|"))
    rows = "".join(f'{n}{delimiter}"{cell}"\n' for n, cell in enumerate(cells))
    scenario = line_list(f"name{delimiter}length_m\n{rows}", groups=4, profile={"tone_step": 999})
    assert scenario.lengths_m.tolist() == lengths_m


def test_a_table_is_known_by_its_content():
    assert_is_the_list(line_list(LINES, "l.xlsx"))
    with pytest.raises(InputError, match="has a password"):
        line_list(b"\xd0\xcf\x11\xe0" + bytes(100), "l.xlsx")


@pytest.mark.parametrize(
    "content",
    [
        "freq,hlog,qln\nMHz,dB,dBm/Hz\n5.175,-20,-120\n",
        "Frequency;A;QLN\n(kHz);(dB);(dBm / Hz)\n5175;-20;-120\n",
        "freq_hz,hlog,qln\n-,-,-\n5175000 hz,-20 dB,-120 dBm/Hz\n",
        "f,hlog,qln\n5175 kHz,-20,-120\n5.22675 MHz,-20,-120\n",
    ],
)
def test_units_in_a_row_or_in_the_cells(content):
    scenario = table("hlog", content)
    assert scenario.frequencies_hz[0] == 5_175_000
    np.testing.assert_allclose(scenario.upstream, 0.1)
    np.testing.assert_allclose(scenario.upstream_noise_mw, 1e-12 * 51_750)


@pytest.mark.parametrize("units", ["Hz,dB,dBm/Hz", "-,dB,dBm"])
def test_a_row_of_wrong_units_is_refused(units):
    with pytest.raises(InputError, match="unit"):
        table("hlog", f"tone,hlog,qln\n{units}\n100,-20,-120\n", tone_spacing_hz=51_750)
