import numpy as np
import pytest
from samples import (
    PORTS,
    H,
    assert_is_the_sample,
    load,
    scattering,
    touchstone_text,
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
        load(1, touchstone=folder / "spec_ex_6.ts", transceiver_ports=[1], customer_ports=[4])
