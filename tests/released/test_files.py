from pathlib import Path

import pytest

from p2mp.validation import verify


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("format-*/*.json")), ids=lambda p: p.name
)
def test_result_files_of_every_format_still_verify(path):
    assert verify(path).passed
