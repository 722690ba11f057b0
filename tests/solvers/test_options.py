import pytest
import truth

from p2mp.formulations import UpstreamFdma
from p2mp.network import InputError
from p2mp.solvers import solve


@pytest.mark.parametrize(
    "options, words",
    [
        ({"method": "fsat"}, "Did you mean 'fast'"),
        ({"bands": 4}, "option of the method heuristic"),
        ({"method": "heuristic", "bnads": 4}, "Did you mean 'bands'"),
        ({"method": "heuristic", "bands": 99}, "Use 1 to 32"),
        ({"method": "heuristic", "reserved_tones": 32}, "Reserve fewer"),
        ({"gap": -1}, "gap"),
        ({"time_limit_s": float("nan")}, "time_limit_s"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        solve(UpstreamFdma(truth.small_binder()), **options)
