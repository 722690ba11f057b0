import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError


@pytest.mark.parametrize(
    "variants, words",
    [
        ([f.Tiers({"13": 1})], "no line '13'"),
        ([f.Tiers([1, 2])], "give 12 values"),
        ([f.Tiers({"1": 0})], "switch it off"),
        ([f.LinesOff(["1"]), f.Guarantees(5)], "off but has a guaranteed"),
        ([f.WeightedSum(), f.Lexicographic()], "Keep one"),
        ([f.WireMask()], "downstream"),
        ([f.Bands(edges_hz=[30, 60])], "in Hz"),
    ],
)
def test_bad_variants(variants, words):
    with pytest.raises(InputError, match=words):
        f.UpstreamFdma(truth.small_binder(), variants=variants)
