import pytest
from cases import TINY

from p2mp.cli.tables import show_table

COMMANDS = [
    ("crosscheck", *TINY, "-p", "40"),
    ("solve", *TINY, "-p", "48", "--explain"),
    ("inspect", *TINY),
    ("cases",),
]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
def test_every_command_fits_80_columns(p2mp, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    done = p2mp(*command)
    assert done.returncode == 0 and max(map(len, done.stdout.splitlines())) <= 80


@pytest.mark.parametrize("width", [36, 50, 80])
def test_a_narrow_table_is_cut_in_parts_and_breaks_no_cell(monkeypatch, capfd, width):
    monkeypatch.setenv("COLUMNS", str(width))
    figures = [f"{1000.125 * n:.3f}" for n in range(1, 7)]
    headings = ["Problem", "Method", *["Sustained"] * 6]
    show_table("", headings, [[["34 mmse", "heuristic", *figures]]], keys=2)
    lines = capfd.readouterr().out.splitlines()
    rows = [line.split() for line in lines if "34" in line or "." in line]
    assert max(map(len, lines)) <= width
    assert all(row[:3] == ["34", "mmse", "heuristic"] for row in rows)
    assert [cell for row in rows for cell in row[3:]] == figures
