import json

import pytest
from scipy.io import loadmat

from p2mp.network import ChannelWarning, InputError, load_scenario
from p2mp.network.support.errors import warn_of_channel


def test_a_lines_name_stays_text(p2mp, tmp_path):
    names = ["=1+1", "[bold]$x_{$", "_\x1b[2J<b>"]
    (tmp_path / "s.toml").write_text(
        f"groups = 1\nlines = {json.dumps(names)}\n[binder]\nlengths_m = [20, 50, 90]"
    )
    done = p2mp("solve", "s.toml", "-p", "61", "--allocation", "a.csv")
    assert "[bold]$x_{$" in done.stdout and "\x1b" not in done.stdout
    text = (tmp_path / "a.csv").read_text()
    assert ",'=1+1," in text and ",=1+1" not in text
    assert p2mp("inspect", "s.toml", "--plot", "p.pdf").returncode == 0
    result = json.loads(p2mp("solve", "s.toml", "--allocation", "a.mat", "--json").stdout)
    saved = loadmat("a.mat")
    assert (saved["active"] - 1).tolist() == result["active"] and saved["lines"][
        0, 0
    ].item() == "=1+1"


CONTROLS = "\x1b\n\r\x7f\x9b\u2028\u202e\u2066"


@pytest.mark.parametrize(
    "command",
    [
        ["inspect", "s.toml"],
        ["solve", "s.toml", "-p", "61", "--explain"],
        ["solve", "s.toml", "--set", 'variants.off=["x"]'],
        ["group", "s.toml", "-p", "61"],
    ],
)
def test_no_control_character_of_a_name_reaches_the_terminal(p2mp, tmp_path, command):
    names = [f"<{control}>" for control in CONTROLS]
    (tmp_path / "s.toml").write_text(
        f"name = {json.dumps(''.join(names))}\ngroups = 4\nlines = {json.dumps(names)}\n"
        f"[profile]\ntone_step = 200\n[binder]\nlengths_m = {list(range(20, 100, 10))}"
    )
    done = p2mp(*command)
    said = done.stdout + done.stderr
    assert "<\\n>" in said and not any(name in said for name in names)


def test_nor_does_it_in_pythons_errors_and_warnings():
    with pytest.raises(InputError) as error:
        load_scenario({"groups": [[f"a{CONTROLS}b"]], "binder": {"lengths_m": [20]}})
    with pytest.warns(ChannelWarning) as warned:
        warn_of_channel(CONTROLS)
    assert f"{error.value}{warned[0].message}".isprintable()
