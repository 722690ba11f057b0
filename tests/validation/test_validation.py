"""`verify` and the referee on damaged results. benchmarks/any_units.py runs many more."""

import damaged_results
import pytest
from scaled_models import AT_MASK, WITH_POWERS

KINDS = AT_MASK + WITH_POWERS
CASES = [(seed, *KINDS[seed % len(KINDS)]) for seed in range(14)]
CASES += [(seed, 34, "gdfe") for seed in range(3)]


@pytest.mark.many_cases
@pytest.mark.parametrize("seed, number, vectoring", CASES)
def test_they_agree_and_confirm_nothing_false(seed, number, vectoring, tmp_path):
    codes = damaged_results.check_damaged_copies(seed, number, vectoring, tmp_path, 25)
    assert codes[0] != 1 and 1 in codes
