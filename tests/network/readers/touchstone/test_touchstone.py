import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from samples import (
    F_HZ,
    PORTS,
    H,
    assert_is_the_sample,
    load,
    notes,
    scattering,
    touchstone_text,
    write,
)

from p2mp.formulations import UpstreamFdma
from p2mp.network import InputError
from p2mp.solvers import solve


@pytest.mark.parametrize("name, version", [("c.s6p", 1), ("c.ts", 2)])
def test_touchstone(tmp_path, name, version):
    (tmp_path / name).write_text(touchstone_text(scattering(), version))
    scenario = load(touchstone=name, **PORTS)
    assert_is_the_sample(scenario)
    np.testing.assert_allclose(scenario.downstream, H.transpose(0, 2, 1) / 2)


def test_touchstone_is_renormalised_to_100_ohm(tmp_path):
    impedance = 100 * np.linalg.solve(np.eye(6) - scattering(), np.eye(6) + scattering())
    at_50 = np.linalg.solve(impedance + 50 * np.eye(6), impedance - 50 * np.eye(6))
    (tmp_path / "c.s6p").write_text(touchstone_text(at_50, ohm=50))
    assert_is_the_sample(load(touchstone="c.s6p", **PORTS))


def test_touchstone_with_differential_pairs(tmp_path):
    modes = np.kron(scattering(), [[0.5, -0.5], [-0.5, 0.5]]) + np.kron(
        0.01 * np.ones((6, 6)), np.ones((2, 2))
    )
    (tmp_path / "c.s12p").write_text(touchstone_text(modes, ohm=50))
    pairs = np.arange(1, 13).reshape(2, 3, 2).tolist()
    assert_is_the_sample(
        load(touchstone="c.s12p", transceiver_ports=pairs[0], customer_ports=pairs[1])
    )
    with pytest.raises(InputError, match="at most once"):
        load(touchstone="c.s12p", transceiver_ports=[1], customer_ports=[1])


def test_outside_touchstone_files(outside_data):
    folder = outside_data / "touchstone"
    pair = load(
        1,
        touchstone=folder / "example2_THRU.s4p",
        transceiver_ports=[[1, 3]],
        customer_ports=[[2, 4]],
    )
    # At 10 MHz the file has S21, S43 = 0.9082, 0.9096, opposed by S23, S41 = 0.0269, 0.0256.
    assert abs(pair.upstream[193 - 43, 0, 0]) == pytest.approx(0.935, abs=1e-3)
    two = load(
        1, touchstone=folder / "Sparq_demo_16.s4p", transceiver_ports=[1, 2], customer_ports=[3, 4]
    )
    assert two.shape == (2005, 2, 1) and solve(UpstreamFdma(two)).status == "optimal"
    with pytest.raises(InputError, match="cover none of the tones"):
        load(1, touchstone=folder / "spec_ex_6.ts", **ONE_LINE, accept="crosstalk")


GAIN = H[:, 1, 1]
ONE_LINE = {"transceiver_ports": [1], "customer_ports": [2]}


def two_port(points=range(7), back=GAIN, reflections=(0, 0), ohm=100):
    """The columns are S11, S21, S12 and S22."""
    rows = [
        f"{F_HZ[k] / 1e6:.9f} "
        + " ".join(
            f"{z.real:.17f} {z.imag:.17f}"
            for z in (reflections[0], GAIN[k], back[k], reflections[1])
        )
        for k in points
    ]
    return "\n".join([f"# MHz S RI R {ohm}", *rows, ""])


def one_line(text, name="c.s2p", **ports):
    return load(1, touchstone=write(name, text), **(ports or ONE_LINE))


@pytest.mark.parametrize(
    "text, note",
    [
        (two_port([0, 1, 2, 3, 2, 3, 4, 5, 6]), "2 that repeat"),
        (two_port([6, 5, 4, 3, 2, 1, 0]), "sorted"),
        (two_port() + "62.1 0.7 0.6 60 0.4\n62.3 0.8 0.5 70 0.4\n", "noise parameters, from row 9"),
        (two_port().replace(".", ","), "commas are read as decimal points"),
        (two_port(back=0 * GAIN), "S12 is empty"),
        ("!" * 300_000 + "\n" * 300_000 + two_port(), ""),
    ],
    ids=["overlap", "falling", "noise", "commas", "one path", "long"],
)
def test_two_ports_as_instruments_write_them(text, note):
    scenario = one_line(text)
    np.testing.assert_allclose(
        [scenario.upstream[:, 0, 0], scenario.downstream[:, 0, 0]], [GAIN] * 2
    )
    assert note in notes(scenario)


@pytest.mark.parametrize("seed", range(10))
def test_points_in_any_order_and_form_give_one_channel(seed):
    random = np.random.default_rng(seed)
    points = random.permutation([*range(7), *random.integers(7, size=3)])
    rows = two_port(points).replace(".", random.choice([".", ","])).splitlines()
    rows = [row.replace(" ", random.choice([" ", "\t", "   "])) for row in rows]
    ends = ["\n", "\r\n", " ! 1.5, a remark\n", "\n\n! # [x]\n  "]
    scenario = one_line("".join(row + random.choice(ends) for row in rows))
    np.testing.assert_allclose(scenario.upstream[:, 0, 0], GAIN)


def test_one_path_is_renormalised_as_a_whole_cable():
    whole = one_line(two_port(reflections=(0.3, 0.3), ohm=50))
    half = one_line(two_port(back=0 * GAIN, reflections=(0.3, 0), ohm=50))
    np.testing.assert_allclose(half.upstream, whole.upstream)
    in_db = one_line("# MHz S DB R 100\n62 -30 0 -20 0 0 0 0 0\n63 -30 0 -20 0 0 0 0 0\n")
    np.testing.assert_allclose(in_db.upstream, 0.1)


@pytest.mark.parametrize(
    "text, words",
    [
        (two_port() + two_port([1], 3 * GAIN).partition("\n")[2], "points 2 and 8 .* disagree"),
        (two_port().replace(" 0.0", ",0.0"), "row 2, its commas could"),
        (two_port().replace("\n", "\nFreq S11 S21\n", 1), "row 2, 'Freq S11 S21', is not all"),
        ("# Hz S RI R 50\n" + "1 0 0 0 0 0 0 0 0\n" * 16_385 + "junk", "limit is 16,384"),
    ],
    ids=["two sweeps", "commas", "heading", "length"],
)
def test_a_refusal_names_its_cause(text, words):
    with pytest.raises(InputError, match=words) as refusal:
        one_line(text)
    assert "damaged" not in str(refusal.value)


def mixed_mode(order, ohm=50):
    """A pair whose common mode has half the gain."""
    waves, names = np.zeros((7, 4, 4), complex), []
    for i, to in enumerate(order):
        for j, of in enumerate(order):
            names.append(f"S{to[0]}{of[0]}{to[1]}{of[1]}")
            if to[0] == of[0] and to[1] != of[1]:
                waves[:, i, j] = GAIN / (1 + (to[0] == "c"))
    return f"! Measurements: <{','.join(names)}>\n" + touchstone_text(waves, ohm=ohm)


@pytest.mark.parametrize("ohm", [50, 100])
@pytest.mark.parametrize(
    "order, near, far",
    [("d1 c1 d2 c2", [1, 2], [3, 4]), ("d1 c1 d2 c2", 1, 3), ("d1 d2 c1 c2", [1, 3], [2, 4])],
)
def test_mixed_modes_that_only_a_comment_names(order, near, far, ohm):
    text = mixed_mode(order.split(), ohm)
    scenario = one_line(text, "c.s4p", transceiver_ports=[near], customer_ports=[far])
    np.testing.assert_allclose(scenario.upstream[:, 0, 0], GAIN)


def test_mixed_modes_are_never_paired_again():
    text, pairs = mixed_mode(["d1", "d2", "c1", "c2"]), [[[1, 2]], [[3, 4]]]
    ports = dict(zip(ONE_LINE, pairs, strict=True))
    with pytest.raises(InputError, match="differential port alone, one of 1, 2"):
        one_line(text, "c.s4p", **ports)
    with pytest.raises(InputError, match="read as single-ended"):
        one_line("! Mixed-mode\n" + text.partition("\n")[2], "c.s4p", **ONE_LINE)


def test_ports_that_name_crosstalk_are_refused():
    waves = scattering() * np.where(np.eye(6, k=3) + np.eye(6, k=-3), 1, 0.1)
    write("c.s6p", touchstone_text(waves))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load(touchstone="c.s6p", **PORTS)
    with pytest.raises(InputError, match="far stronger.* are 1-4, 2-5, 3-6"):
        load(1, touchstone="c.s6p", transceiver_ports=[1], customer_ports=[5])


def test_init_proposes_the_ports_that_the_data_show(p2mp):
    order = [0, 3, 1, 4, 2, 5]
    write("c.s6p", touchstone_text(scattering()[:, order][:, :, order]))
    assert p2mp("init", "--channel", "c.s6p").returncode == 0
    keys = tomllib.loads(Path("scenario.toml").read_text())["channel"]
    assert (keys["transceiver_ports"], keys["customer_ports"]) == ([1, 3, 5], [2, 4, 6])
    assert_is_the_sample(load(**keys))
    # Two paths are two lines, or the wires of one.
    write("c.s4p", touchstone_text(scattering()[:, order[:4]][:, :, order[:4]]))
    p2mp("init", "--channel", "c.s4p", "--force")
    text = Path("scenario.toml").read_text()
    assert "# customer_ports = [2, 4]" in text and "# customer_ports = [[2, 4]]" in text


def test_information_of_version_2_is_passed_over():
    block = "[Begin Information]\nmade by hand\n[End Information]\n[Network Data]"
    write("c.ts", touchstone_text(scattering(), 2).replace("[Network Data]", block))
    assert_is_the_sample(load(touchstone="c.ts", **PORTS))


@pytest.mark.parametrize(
    "order",
    [" D1,2 D3,4 C1,2 C3,4", "\nD1,2 D3,4\nC1,2 C3,4", " D1,2 ! near\n! far\n d3,4 C1,2\nC3,4"],
)
def test_the_order_of_mixed_modes_may_run_over_several_rows(order):
    waves = np.zeros((7, 4, 4), complex)
    waves[:, 0, 1] = waves[:, 1, 0] = GAIN
    waves[:, 2, 3] = waves[:, 3, 2] = GAIN / 2
    text = touchstone_text(waves, 2, 50).replace("[Net", f"[Mixed-Mode Order]{order}\n[Net")
    scenario = load(1, touchstone=write("c.ts", text), transceiver_ports=[1], customer_ports=[3])
    np.testing.assert_allclose(scenario.upstream[:, 0, 0], GAIN)


def test_a_constant_in_place_of_the_way_back_is_no_path():
    scenario = one_line(two_port(back=[1e-5] * 7), "c.s2p", **ONE_LINE)
    np.testing.assert_allclose(scenario.upstream[:, 0, 0], GAIN)
