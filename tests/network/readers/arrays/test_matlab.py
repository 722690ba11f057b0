import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from samples import F_HZ, H, assert_is_the_sample, load
from scipy import sparse
from scipy.io import loadmat, savemat

from p2mp.network import InputError
from p2mp.network.readers.arrays.array_files import opened_arrays


def numbers_in(name, value):
    """SciPy's reading, flattened."""
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from numbers_in(f"{name}.{field}", value[field].item())
    elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size:
        yield name, value


def assert_agrees_with_scipy(path):
    expected = dict(pair for item in loadmat(path).items() for pair in numbers_in(*item))
    with opened_arrays(Path(path), "test") as stored:
        found = {item.name: item.load() for item in stored if item.numeric and not item.parts}
    assert found.keys() == expected.keys()
    for name, array in expected.items():
        assert found[name].shape == array.shape
        np.testing.assert_array_equal(found[name], array)


@pytest.mark.parametrize("seed", range(20))
def test_random_files_agree_with_scipy(seed):
    random = np.random.default_rng(seed)

    def value(depth):
        kind = random.integers(8)
        if kind < 2 and depth:
            return variables(depth - 1)
        if kind == 2:
            others = ["text", np.array([1, "a"], dtype=object), sparse.eye(2).tocsc(), []]
            return others[random.integers(4)]
        array = 100 * random.random(random.integers(1, 5, size=random.integers(2, 5)))
        dtype = np.dtype(random.choice(["i1", "u2", "i4", "u8", "f4", "f8", "c8", "c16"]))
        return (array * (1 + 2j) if dtype.kind == "c" else array).astype(dtype)

    def variables(depth):
        return {"v" * random.integers(1, 12) + str(n): value(depth) for n in range(4)}

    savemat("c.mat", variables(2), do_compression=seed % 2)
    assert_agrees_with_scipy("c.mat")


def test_a_file_that_matlab_wrote(outside_data):
    assert_agrees_with_scipy(outside_data / "mat" / "matjl_v6_complex.mat")


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def test_an_object_beside_the_channel():
    """A `string` has no axes, and its letters stand in a last array with no name."""
    savemat("c.mat", {"H": H, "f": F_HZ})
    names = b"".join(element(1, word) for word in (b"label", b"MCOS", b"string"))
    nameless = element(5, struct.pack("<ii", 1, 7)) + element(1, b"") + element(2, bytes(7))
    with open("c.mat", "ab") as file:
        for kind, rest in ((17, names), (9, nameless)):
            file.write(element(14, element(6, struct.pack("<II", kind, 0)) + rest))
    assert_is_the_sample(load(upstream="c.mat"))
    with pytest.raises(InputError, match=r"label \(scalar, no numbers\)"):
        load(upstream="c.mat", upstream_variable="label")


def test_a_struct_is_checked_before_it_is_read():
    large = np.zeros((400, 300, 300), np.uint8)
    savemat("c.mat", {"s": {"large": large, "H": H, "f": F_HZ}}, do_compression=True)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="300 lines, and the limit is 256"):
            load(upstream="c.mat", upstream_variable="large")
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < large.nbytes / 4
    assert_is_the_sample(load(upstream="c.mat", upstream_variable="s.H"))


def test_a_wrong_checksum_is_noticed(tmp_path):
    savemat("c.mat", {"f": F_HZ, "H": H}, do_compression=True)
    data = (tmp_path / "c.mat").read_bytes()
    (tmp_path / "c.mat").write_bytes(data[:-1] + bytes([data[-1] ^ 1]))
    with pytest.raises(InputError, match="damaged"):
        load(upstream="c.mat")
