import numpy as np
import truth

from p2mp.network.patterns import all_patterns
from p2mp.validation import filters


def test_zero_forcing_and_thp_remove_crosstalk():
    scenario = truth.random_scenario(0, lines=6, groups=3, crosstalk=1)
    patterns = all_patterns(scenario.groups, idle=False)[None]
    for vectoring in ("zf", "thp"):
        heard = filters.precode(scenario, vectoring, slice(None), patterns).heard
        assert (heard * (1 - np.eye(3))).max() < 1e-18 * heard.max()
    columns = filters.of_active(filters.upstream_columns(scenario, slice(None)), patterns)
    assert np.allclose(columns @ filters.zero_forcing(columns), np.eye(3), atol=1e-9)
