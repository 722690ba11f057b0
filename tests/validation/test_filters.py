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


def test_for_the_same_sinr_thp_never_puts_more_power_on_the_wires_than_zf():
    """So where ZF wins in 48, that comes from whose budget pays, and not from the precoder."""
    scenario = truth.random_scenario(0, lines=6, groups=3, crosstalk=1)
    patterns, needed_mw = all_patterns(scenario.groups, idle=False)[None], {}
    for vectoring in ("zf", "thp"):
        precoded = filters.precode(scenario, vectoring, slice(None), patterns)
        needed_mw[vectoring] = precoded.sent.sum(axis=-2) / np.diagonal(precoded.heard, 0, -2, -1)
    assert (needed_mw["thp"] <= needed_mw["zf"] * (1 + 1e-9)).all()
    # The line that is encoded last gains nothing from THP.
    np.testing.assert_allclose(needed_mw["thp"][..., -1], needed_mw["zf"][..., -1])
