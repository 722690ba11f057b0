import h5py
import numpy as np
import pytest
from samples import (
    F_HZ,
    HLOG,
    TONES,
    WRITERS,
    H,
    assert_is_the_sample,
    load,
    notes,
    save_hdf5,
    table,
)
from scipy.io import savemat

from p2mp.formulations import UpstreamDirect
from p2mp.network import InputError, save_channel
from p2mp.solvers import solve
from p2mp.validation import verify

DIRECT = H * np.eye(3)
COVARIANCE = 1e-9 * H @ H.conj().transpose(0, 2, 1)
NOISE_MW = 1e-9 * (1 + np.arange(21).reshape(7, 3) ** 2)


@pytest.mark.parametrize("keys", [{}, {"upstream_variable": "H"}], ids=["found", "named"])
@pytest.mark.parametrize(
    "channel, name, other",
    [
        (np.abs(H), "theta", np.angle(H)),
        (DIRECT, "FEXT", H - DIRECT),
        (DIRECT, "X", H - DIRECT),
        (DIRECT, "X", H),
        (H, "R", COVARIANCE),
        (H, "R", COVARIANCE[0]),
        (H, "level", NOISE_MW),
        (H, "level", NOISE_MW[:, 0]),
        (H, "N0", -140.0),
        (H, "noiseFloor", [-140, -141, -142]),
        (H, "Pn", 1e-8),
        (H, "background", -140),
        (H, "Hds", H / 2),
        (H, "chanDL", H / 2),
    ],
)
def test_an_array_that_may_be_a_part_stops_until_it_is_listed(channel, name, other, keys):
    np.savez("c.npz", H=channel, f=F_HZ, **{name: other})
    with pytest.raises(InputError, match=rf'{name} could be .*unused_arrays = \["{name}"\]'):
        load(upstream="c.npz", **keys)
    scenario = load(upstream="c.npz", unused_arrays=[name], **keys)
    np.testing.assert_array_equal(scenario.upstream, channel)
    assert f"unused: {name}." in notes(scenario)


@pytest.mark.parametrize("writer", WRITERS)
def test_any_other_array_gets_a_note(writer):
    name, write = WRITERS[writer]
    write(name, {"H": H, "f": F_HZ, "lengths": np.array([30, 40, 50]), "omega": 6.28 * F_HZ})
    scenario = load(upstream=name)
    assert_is_the_sample(scenario)
    assert "these arrays are unused: lengths, omega." in notes(scenario)


def test_a_file_of_several_channels():
    np.savez("c.npz", Hus=H, Hds=H / 2, H_wet=H / 3, f=F_HZ)
    both = {"upstream": "c.npz", "downstream": "c.npz"}
    scenario = load(**both, upstream_variable="Hus", downstream_variable="Hds")
    np.testing.assert_array_equal(scenario.downstream, H / 2)
    assert "unused: H_wet." in notes(scenario)
    assert_is_the_sample(load(upstream="c.npz", upstream_variable="Hus", unused_arrays="H*"))


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("noise_mw", [NOISE_MW, NOISE_MW.T, NOISE_MW[:, 1]], ids=["KN", "NK", "K"])
def test_noise_mw_is_the_noise(writer, noise_mw):
    name, write = WRITERS[writer]
    falling = np.flip(noise_mw, noise_mw.shape.index(7))
    write(name, {"H": H[::-1], "f": F_HZ[::-1], "noise_mw": falling})
    scenario = load(upstream=name)
    expected = NOISE_MW if noise_mw.ndim == 2 else NOISE_MW[:, [1, 1, 1]]
    np.testing.assert_allclose(scenario.upstream_noise_mw, expected)
    np.testing.assert_allclose(scenario.downstream_noise_mw, expected)


@pytest.mark.parametrize("noise_mw", [1e-8, [1e-8, 2e-8, 3e-8]])
def test_noise_that_is_the_same_on_every_tone(noise_mw):
    np.savez("c.npz", H=H, f=F_HZ, noise_mw=noise_mw)
    np.testing.assert_allclose(load(upstream="c.npz").upstream_noise_mw, np.ones((7, 3)) * noise_mw)


def test_a_struct_for_each_direction():
    own = {"H": H, "f": F_HZ, "noise_mw": NOISE_MW}
    savemat("c.mat", {"us": own, "ds": own | {"noise_mw": 2 * NOISE_MW}})
    keys = {"upstream_variable": "us.H", "downstream_variable": "ds.H"}
    scenario = load(upstream="c.mat", downstream="c.mat", **keys)
    np.testing.assert_allclose(scenario.upstream_noise_mw, NOISE_MW)
    np.testing.assert_allclose(scenario.downstream_noise_mw, 2 * NOISE_MW)


@pytest.mark.parametrize(
    "name, value, words",
    [("N", -140, "H@N could be part"), ("units", "power", "gain_unit"), ("df", 4312.5, "spacing")],
)
def test_the_attributes_of_hdf5_count(name, value, words):
    save_hdf5("c.h5", {"H": np.abs(H), "tones": TONES})
    with h5py.File("c.h5", "a") as file:
        file["H"].attrs[name] = value
    with pytest.raises(InputError, match=words):
        load(upstream="c.h5")


def test_noise_is_interpolated_in_db_and_a_result_rests_on_it():
    np.savez("c.npz", H=H[:3:2], f=F_HZ[:3:2], noise_mw=[1e-9, 1e-7])
    scenario = load(upstream="c.npz")
    np.testing.assert_allclose(scenario.upstream_noise_mw[:, 0], [1e-9, 1e-8, 1e-7])
    solve(UpstreamDirect(scenario)).save("r.json")
    assert verify("r.json").passed
    np.savez("c.npz", H=H[:3:2], f=F_HZ[:3:2], noise_mw=[1e-9, 2e-7])
    assert not verify("r.json").passed


@pytest.mark.parametrize(
    "noise_mw", [-140 + 0 * NOISE_MW, NOISE_MW * np.nan, -COVARIANCE, [1e-9] * 5]
)
def test_noise_that_cannot_be_read(noise_mw):
    np.savez("c.npz", H=H, f=F_HZ, noise_mw=noise_mw)
    with pytest.raises(InputError, match="must hold a positive noise in mW"):
        load(upstream="c.npz")


def test_two_files_must_match_in_noise_and_band():
    np.savez("a.npz", H=H, f=F_HZ, noise_mw=NOISE_MW)
    np.savez("b.npz", H=H[:5], f=F_HZ[:5])
    both = {"upstream": "a.npz", "downstream": "b.npz"}
    with pytest.raises(InputError, match="covers 7 tones, but only the 5"):
        load(**both)
    with pytest.raises(InputError, match="only upstream has a measured noise"):
        load(**both, accept="common-band")
    scenario = load(**both, accept=["common-band", "missing-noise"])
    np.testing.assert_allclose(scenario.upstream_noise_mw, NOISE_MW[:5])
    np.testing.assert_allclose(scenario.downstream_noise_mw, 10**-14.5 * 51_750)


@pytest.mark.parametrize("name", ["c.npz", "c.mat"])
def test_a_saved_channel_keeps_its_measured_noise(name):
    measured = table("hlog", HLOG)
    save_channel(measured, name)
    again = load(1, upstream=name)
    np.testing.assert_allclose(again.direct_bits("upstream"), measured.direct_bits("upstream"))
