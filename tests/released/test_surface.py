from pathlib import Path

import pytest
import surface

HERE = Path(__file__).parent


@pytest.mark.parametrize("facts", surface.KINDS, ids=lambda facts: facts.__name__)
def test_all_that_was_released_is_still_there(facts):
    lines = [line for path in HERE.glob("surface-*.txt") for line in path.read_text().splitlines()]
    released = {line for line in lines if line.split()[0] in surface.KINDS[facts]}
    assert released and sorted(released - set(facts())) == []
