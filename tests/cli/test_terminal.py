import json

from scipy.io import loadmat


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
