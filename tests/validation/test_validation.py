"""`verify` and the referee on damaged results. benchmarks/any_units.py runs many more."""

import damaged_results
import pytest
from scaled_models import AT_MASK, WITH_POWERS

KINDS = AT_MASK + WITH_POWERS


@pytest.mark.many_cases
@pytest.mark.parametrize("seed", range(14))
def test_they_agree_and_confirm_nothing_false(seed, tmp_path):
    codes = damaged_results.check_damaged_copies(seed, *KINDS[seed % len(KINDS)], tmp_path, 25)
    assert codes[0] != 1 and 1 in codes


@pytest.mark.parametrize("seed", range(3))
def test_so_they_do_for_fdma_under_the_gdfe(seed, tmp_path):
    codes = damaged_results.check_damaged_copies(seed, 34, "gdfe", tmp_path, 25)
    assert codes[0] != 1 and 1 in codes
