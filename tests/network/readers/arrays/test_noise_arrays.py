import h5py
import numpy as np
import pytest
from samples import F_HZ, WRITERS, H, load, notes, save_hdf5
from scipy.io import savemat
from truth import SPACING_HZ, random_covariance

from p2mp.network import ChannelWarning, InputError, load_scenario, save_channel
from p2mp.studies.inspection import describe

COVARIANCE = random_covariance(0, 7, 3)
LEVELS = np.einsum("knn->kn", COVARIANCE).real


def mapping(noise_mw, tones=slice(None), **keys):
    return load(upstream={"H": H[tones], "f": F_HZ[tones], "noise_mw": noise_mw}, **keys)


def assert_is_the_covariance(scenario, expected=COVARIANCE, rtol=1e-12):
    np.testing.assert_allclose(scenario.upstream_covariance_mw, expected, rtol)
    levels = np.einsum("knn->kn", expected).real
    np.testing.assert_allclose(scenario.upstream_noise_mw, levels, rtol)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0)], ids=["tone first", "tone last"])
def test_a_covariance_in_each_format(writer, axes):
    name, write = WRITERS[writer]
    channel, noise_mw = (own[::-1].transpose(axes) for own in (H, COVARIANCE))
    write(name, {"G": channel, "f": F_HZ[::-1], "noise_mw": noise_mw})
    scenario = load(upstream=name)
    assert_is_the_covariance(scenario)
    np.testing.assert_allclose(scenario.downstream_noise_mw, LEVELS)
    assert "noise_mw is read as the covariance" in notes(scenario)


@pytest.mark.parametrize(
    "given, levels",
    [(LEVELS[:, 0], LEVELS[:, :1]), (LEVELS, LEVELS), (COVARIANCE * np.eye(3), LEVELS)],
    ids=["tone", "tone and line", "diagonal"],
)
def test_uncorrelated_noise_in_a_mapping(given, levels):
    scenario = mapping(given.tolist())
    np.testing.assert_allclose(scenario.upstream_noise_mw, levels * np.ones(3))
    assert scenario.upstream_covariance_mw is None


def test_one_covariance_for_all_tones_and_in_single_precision():
    assert_is_the_covariance(mapping(COVARIANCE[0]), COVARIANCE[[0] * 7])
    assert_is_the_covariance(mapping(COVARIANCE.astype(np.complex64)), rtol=1e-6)


@pytest.mark.parametrize(
    "unit, values",
    [
        ("mW", COVARIANCE),
        ("w", COVARIANCE / 1e3),
        ("mW/Hz", COVARIANCE / SPACING_HZ),
        ("W/Hz", COVARIANCE / 1e3 / SPACING_HZ),
        ("dBm", 10 * np.log10(LEVELS)),
        ("dbm/hz", 10 * np.log10(LEVELS / SPACING_HZ)),
    ],
)
def test_another_name_and_unit(unit, values):
    arrays = {"H": H, "f": F_HZ, "Rn": values}
    savemat("c.mat", arrays)
    with pytest.raises(InputError, match=r"Rn could be part.*noise_variable"):
        load(upstream="c.mat")
    for source in ("c.mat", arrays):
        with pytest.raises(InputError, match=r"Set channel\.noise_unit"):
            load(upstream=source, noise_variable="Rn")
        scenario = load(upstream=source, noise_variable="Rn", noise_unit=unit)
        np.testing.assert_allclose(scenario.upstream_noise_mw, LEVELS)
        if values.ndim == 3:
            assert_is_the_covariance(scenario)


def test_the_unit_in_an_attribute_counts():
    save_hdf5("c.h5", {"H": H, "f": F_HZ, "noise_mw": COVARIANCE / 1e3})
    with h5py.File("c.h5", "a") as file:
        file["noise_mw"].attrs["units"] = np.bytes_("W")
    assert_is_the_covariance(load(upstream="c.h5"))


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"noise_variable": "R"}, "names 'R'"),
        ({"noise_unit": "W"}, "no array is read as the noise"),
        ({"noise_axes": "tone,tone"}, "list its axes"),
        ({"downstream_noise_variable": "R"}, "does not apply"),
    ],
)
def test_a_key_is_never_without_effect(keys, words):
    np.savez("c.npz", H=H, f=F_HZ)
    with pytest.raises(InputError, match=words):
        load(upstream="c.npz", **keys)


@pytest.mark.parametrize("name, keys", [("noise", {}), ("noise_mw", {"noise_variable": "R"})])
def test_a_mapping_with_an_unknown_array(name, keys):
    with pytest.raises(InputError, match=f"It has: H, f, {name}"):
        load(upstream={"H": H, "f": F_HZ, name: LEVELS}, **keys)


def spoilt(matrix):
    noise_mw = COVARIANCE.copy()
    noise_mw[2] = 1e-9 * np.array(matrix)
    return noise_mw


@pytest.mark.parametrize(
    "noise_mw, words",
    [
        (spoilt([[1, 2, 0], [2, 1, 0], [0, 0, 1]]), "not positive definite"),
        (spoilt(np.ones((3, 3))), "not positive definite"),
        (spoilt(np.ones((3, 3)) + 3e-7 * np.eye(3)).astype(np.complex64), "not positive definite"),
        (spoilt([[1, 0.5j, 0], [0.5j, 1, 0], [0, 0, 1]]), "not Hermitian"),
        (spoilt([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]), "not Hermitian"),
        (spoilt(np.diag([1, 1, 1 + 1j])), "not Hermitian"),
        (spoilt([[1, np.nan, 0], [np.nan, 1, 0], [0, 0, 1]]), "positive noise in mW, but"),
        (spoilt(np.diag([1, 0, 1])), "positive noise in mW, but"),
    ],
)
@pytest.mark.parametrize("direction", ["upstream", "downstream"])
def test_what_is_no_covariance_is_refused_by_its_tone(noise_mw, words, direction):
    arrays = {"H": H[::-1], "f": F_HZ[::-1] / 1e6, "noise_mw": noise_mw[::-1]}
    with pytest.raises(InputError, match=rf"{words} on tone 4 \(from 0\), at 62.2035 MHz"):
        load(**{direction: arrays}, frequency_unit="MHz")


def test_a_covariance_is_never_in_db():
    with pytest.raises(InputError, match="cannot be in dBm/Hz"):
        mapping(10 * np.log10(np.abs(COVARIANCE)), noise_unit="dBm/Hz")


def test_as_many_tones_as_lines():
    three = slice(3)
    assert_is_the_covariance(mapping(COVARIANCE[:3], three), COVARIANCE[:3])
    np.testing.assert_allclose(mapping(LEVELS[:3], three).upstream_noise_mw, LEVELS[:3])
    for noise_mw in (LEVELS[0], COVARIANCE[0], np.abs(COVARIANCE[0])):
        with pytest.raises(InputError, match="as many tones as lines"):
            mapping(noise_mw, three)
    for axes, expected in [("line", LEVELS[[0, 0, 0]]), ("tone", LEVELS[[0, 0, 0]].T)]:
        scenario = mapping(LEVELS[0], three, noise_axes=axes)
        np.testing.assert_allclose(scenario.upstream_noise_mw, expected)
    scenario = mapping(COVARIANCE[0], three, noise_axes="line, line")
    assert_is_the_covariance(scenario, COVARIANCE[[0, 0, 0]])
    tone_last = {"H": H[:3].transpose(1, 2, 0), "f": F_HZ[:3], "noise_mw": LEVELS[:3]}
    with pytest.raises(InputError, match="as many tones as lines"):
        load(upstream=tone_last, axes="rx,tx,tone")
    tone_last["noise_mw"] = COVARIANCE[:3].transpose(1, 2, 0)
    assert_is_the_covariance(load(upstream=tone_last, axes="rx,tx,tone"), COVARIANCE[:3])


def test_reversed_axes_never_conjugate_it_in_silence():
    """As h5write saves H(receiver, transmitter, tone)."""
    arrays = {"H": H.swapaxes(1, 2), "f": F_HZ, "noise_mw": COVARIANCE.swapaxes(1, 2)}
    save_hdf5("c.h5", arrays, labelled=False)
    with pytest.raises(InputError, match="may be transposed"):
        load(upstream="c.h5", axes="tone,tx,rx")
    assert_is_the_covariance(load(upstream="c.h5", axes="tone,tx,rx", noise_axes="tone,column,row"))
    save_hdf5("c.h5", arrays | {"H": H * np.eye(3)}, labelled=False)
    with pytest.raises(InputError, match="may be transposed"):
        load(upstream="c.h5")


def test_one_file_for_both_directions():
    both = {"upstream": "c.npz", "downstream": "c.npz"}
    both |= {"upstream_variable": "Hus", "downstream_variable": "Hds"}
    np.savez("c.npz", Hus=H, Hds=H / 2, f=F_HZ, noise_mw=COVARIANCE)
    scenario = load(**both)
    assert_is_the_covariance(scenario)
    np.testing.assert_allclose(scenario.downstream_noise_mw, LEVELS)
    np.savez("c.npz", Hus=H, Hds=H / 2, f=F_HZ, noise_mw=COVARIANCE, ds_mw=2 * LEVELS)
    scenario = load(**both, downstream_noise_variable="ds_mw")
    assert_is_the_covariance(scenario)
    np.testing.assert_allclose(scenario.downstream_noise_mw, 2 * LEVELS)
    assert "unused" not in notes(scenario)


def test_the_customers_correlations_are_not_the_transceivers():
    scenario = load(downstream={"H": H, "f": F_HZ, "noise_mw": COVARIANCE})
    assert scenario.upstream_covariance_mw is None and "only the diagonal" in notes(scenario)
    np.testing.assert_allclose(scenario.upstream_noise_mw, LEVELS)


def test_levels_are_interpolated_in_db_and_correlations_linearly():
    ends = [[[1e-9, 2e-10j], [-2e-10j, 1e-9]], [[1e-7, 4e-9], [4e-9, 1e-9]]]
    scenario = load(upstream={"H": H[:3:2, :2, :2], "f": F_HZ[:3:2], "noise_mw": ends})
    shared = (0.2j + 0.4) / 2 * np.sqrt(1e-8 * 1e-9)
    middle = [[1e-8, shared], [shared.conjugate(), 1e-9]]
    assert_is_the_covariance(scenario, np.array([ends[0], middle, ends[1]]))


def test_a_coarse_grid_stays_positive_definite_and_gets_a_warning():
    with pytest.warns(ChannelWarning, match="too coarse to follow the noise's correlations"):
        scenario = mapping(random_covariance(1, 2, 3, above_db=60), slice(0, 7, 6))
    assert np.linalg.eigvalsh(scenario.upstream_covariance_mw).min() > 0


def test_notches_and_thinning_keep_each_tones_covariance():
    channel = {"upstream": {"H": H, "f": F_HZ, "noise_mw": COVARIANCE}}
    profile = {"notches": [[F_HZ[0] - 1, F_HZ[0] + 1]], "tone_step": 2}
    scenario = load_scenario({"groups": 2, "channel": channel, "profile": profile})
    assert_is_the_covariance(scenario, COVARIANCE[1::2])
    assert_is_the_covariance(scenario.thinned(2), COVARIANCE[1::4])


@pytest.mark.parametrize("name", ["c.npz", "c.mat"])
@pytest.mark.parametrize("tones", [1, 7])
def test_a_saved_channel_keeps_its_covariance(name, tones):
    scenario = mapping(COVARIANCE[:tones], slice(tones))
    save_channel(scenario, name)
    assert_is_the_covariance(load(upstream=name), COVARIANCE[:tones])
    save_channel(scenario, name, "downstream")
    np.testing.assert_allclose(load(downstream=name).downstream_noise_mw, LEVELS[:tones])


def test_inspect_tells_the_noise():
    described = describe(mapping(COVARIANCE))
    level = np.median(10 * np.log10(LEVELS[:, 1] / SPACING_HZ))
    assert described["correlated_noise"]
    assert described["lines"][1]["upstream"]["noise_dbm_hz"] == pytest.approx(level)
