import pytest


@pytest.mark.parametrize(
    "arguments",
    [
        ["compare", "missing.toml"],
        ["solve", "--problem", "35"],
        ["solve", "--vectoring", "thp"],
        ["solve", "--out", "no/such/folder.json"],
        ["verify", "missing.json"],
    ],
)
def test_bad_arguments(p2mp, arguments):
    done = p2mp(*arguments)
    assert done.returncode == 2 and done.stderr.startswith("Error: ")
