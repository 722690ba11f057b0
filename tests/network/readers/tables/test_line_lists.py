import pytest
from samples import LINES, assert_is_the_list, line_list, save_workbook, write

from p2mp.formulations import UpstreamDirect
from p2mp.network import InputError, load_scenario
from p2mp.solvers import solve
from p2mp.validation import verify


def test_a_windows_path(tmp_path):
    (tmp_path / "data").mkdir()
    write("data/new.csv", LINES)
    assert_is_the_list(load_scenario(write("s.toml", '[binder]\nfile = "data\\new.csv"')))


def test_a_workbook_and_a_result_that_stands_without_it(tmp_path):
    save_workbook("l.xlsx")
    scenario = line_list(None, "l.xlsx")
    assert_is_the_list(scenario)
    solve(UpstreamDirect(scenario)).save("r.json")
    (tmp_path / "l.xlsx").unlink()
    assert verify("r.json").passed


@pytest.mark.parametrize(
    "content, words",
    [
        ("name;length\na;1.050\n", "row 2, length: '1.050' could be thousands or decimals"),
        ('name,length\na,"1,050"\n', "could be thousands"),
        ("name,length\na,20,5\n", "more cells than the header"),
        ("name,length\na,-3\n", "above 0"),
        ("name,length\na,\n", "an empty cell"),
        ("name,length\na,20 ft\nb,30\n", "has a unit that others lack"),
        ("name,length_yd\na,20\n", "unit"),
        ("name,length\na,20\na,30\n", "name of its own"),
        ("name,length\na,20 dB\n", "a unit that this column cannot have"),
        ("name,length_m\n,ft\na,20\n", "another unit than the heading's"),
        ("name,length\n,MHz\na,20\n", "unit"),
        ("name,length,teir\na,20,2\n", "Did you mean 'tier'"),
        ("name,length,cable\na,20,CAT6\n", "Did you mean 'CAT5'"),
        ("name,length\na,0.05\nb,0.12\n", "may not be metres"),
        ("All in feet\nname,length\na,200\n", "may not be metres"),
        ("name\tlength_m\na\t1.200\nb\t800\n", "could be thousands"),
        ("length_m,count\n50,4\n", "a row of its own"),
        ("length_m,wire\n50,26 AWG\n", "in a column `cable`"),
        ("name,length,unit\na,200,ft\n", "Put the unit into the heading"),
        ("name,length,type\na,20,cat5\n", "in a column `cable`"),
        ("name,length,bridged tap\na,20,5\n", "Give bridged taps"),
        ("name,length,cable\na,20,CAT5\nb,30,\n", "could mean B05a, or the same as above"),
        ("name,length,tier\na,20,2\nb,30,\n", "could mean 1, or the same as above"),
        ("length_m\n20\n30\n45\n95\n", "the sum of the others"),
        ("name,lenght\na,20\n", "It has: name, lenght"),
    ],
)
def test_bad_line_lists(content, words):
    with pytest.raises(InputError, match=words):
        line_list(content, groups=1)


def test_usual_columns_beside_the_known_ones():
    found = line_list("id,name,Cable length (m),time\n7,a,20,9:30\n", groups=1)
    assert (found.lines, found.lengths_m.tolist()) == (("a",), [20])
    assert line_list(",feet\nname,length\na,100\n", groups=1).lengths_m.tolist() == [30.48]


def test_the_key_lines_renames_but_never_swaps():
    text = "name,length_m\nB,200\nA,50\n"
    assert line_list(text, groups=1, lines=["B", "C"]).lines == ("B", "C")
    with pytest.raises(InputError, match="give the name 'A' to the file's line 'B'"):
        line_list(text, groups=1, lines=["A", "B"])
    channel = {"direct_bits": write("t.csv", "tone,B,A\n50,1,2\n")}
    with pytest.raises(InputError, match="give the name 'A' to the file's line 'B'"):
        load_scenario({"groups": 1, "lines": ["A", "B"], "channel": channel})
