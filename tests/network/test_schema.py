import numpy as np
import pytest

BINDER = "[binder]\nlengths_m = [20, 30, 40]\n"


@pytest.mark.parametrize(
    "text, words",
    [
        ("groups = 1\n" + BINDER + "sead = 2", ["binder.sead", "Did you mean 'seed'"]),
        (BINDER + "groups = 1", ["binder.groups", "top of the file"]),
        ("groups = 1\ngap_db = 3\n" + BINDER, ["gap_db", "[profile]"]),
        (BINDER, ["groups", "required"]),
        ("groups = 1\n[binder]\nlengths_m = [20, -3]", ["lengths_m[1]", "greater than 0"]),
        ("groups = 1\n[binder]\nlengths_m = [nan]", ["lengths_m[0]", "finite"]),
        ("groups = 4\n" + BINDER, ["groups", "at most 3"]),
        ("groups = true\n" + BINDER, ["groups", "a count"]),
        (f"groups = 1\n[binder]\nlengths_m = {[20] * 17}", ["at most 16", "at least 2 groups"]),
        (f"groups = [{[*range(1, 18)]}]\n[binder]\nlengths_m = {[20] * 17}", ["1 to 16"]),
        ('groups = [["1", "2"], ["2", "3"]]\n' + BINDER, ["line '2'", "twice"]),
        ('groups = [["1", "2"]]\n' + BINDER, ["no group holds line '3'"]),
        ('groups = 1\nlines = ["a"]\n' + BINDER, ["lines", "one for each"]),
        ("groups = 1\n" + BINDER + 'cable = "CAT6"', ["binder.cable", "CAT5"]),
        ("groups = 1\n[profile]\nnotches = [[7, 7.3]]\n" + BINDER, ["notches", "in Hz"]),
        ('groups = 1\n[channel]\nupstream = "gone.npz"', ["channel.upstream", "gone.npz"]),
        ('groups = 1\n[channel]\nupstream = "nan.npz"', ["H[1, 0, 1] is NaN"]),
        ("groups = 1", ["[binder]", "[channel]"]),
        ("groups = = 1", ["not valid TOML", "line 1"]),
    ],
)
def test_bad_input_gets_one_message(p2mp, tmp_path, text, words):
    channel = np.ones((3, 2, 2))
    channel[1, 0, 1] = np.nan
    np.savez(tmp_path / "nan.npz", H=channel, f=[3e6, 4e6, 5e6])
    (tmp_path / "s.toml").write_text(text)
    done = p2mp("compare", "s.toml")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert all(word in done.stderr for word in words), done.stderr
