from dataclasses import replace

import pytest
import truth


def test_a_scenario_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        replace(truth.small_binder(), name="other").upstream[0, 0, 0] = 1
