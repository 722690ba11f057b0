import numpy as np
import pytest
from samples import line_list, table

from p2mp.network import ChannelWarning, InputError


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Grand total", "Total (2 lines)", "Average"])
def test_a_total_is_no_line(label):
    for heading in ("name", "flat"):
        with pytest.warns(ChannelWarning, match="from row 4, looks like a total"):
            scenario = line_list(f"{heading},length_m\na,20\nb,30\n{label},50\n", groups=1)
        assert scenario.lengths_m.tolist() == [20, 30]
    for text in (f"tone,line,bits\n50,a,2\n50,b,3\n50,{label},5", f"tone,a,b\n50,2,3\n{label},2,3"):
        with pytest.warns(ChannelWarning, match="looks like a total"):
            assert table("direct_bits", text).lines == ("a", "b")
    assert table("direct_bits", f"tone,bits a,bits b,bits {label}\n50,2,3,5").lines == ("a", "b")


def test_a_line_may_have_such_a_word_in_its_row():
    text = "state,name,length_m\ngood,Total Fitness,20\naverage,Total 2,30\n"
    assert line_list(text, groups=1).lines == ("Total Fitness", "Total 2")


@pytest.mark.parametrize("other", ["EAST", "east", "East.", "\uff25ast"])
def test_two_spellings_are_one_line_unless_they_clash(other):
    with pytest.warns(ChannelWarning, match=f"'East' and '{other}' are read as one line"):
        rows = table("direct_bits", f"tone,line,bits\n50,{other},9\n51,East,8\n52,East,7\n")
    np.testing.assert_allclose(rows.direct_bits("upstream"), [[9], [8], [7]])
    with pytest.warns(ChannelWarning, match="are read as one line"):
        columns = table("direct_bits", f"tone,East us,{other} ds\n50,3,9\n")
    assert rows.lines == columns.lines == ("East",)
    np.testing.assert_allclose(columns.direct_bits("upstream"), 3)
    apart = f"'East' and '{other}' are read as separate lines"
    with pytest.warns(ChannelWarning, match=apart):
        assert len(table("direct_bits", f"tone,line,bits\n50,East,9\n50,{other},8\n").lines) == 2
    with pytest.warns(ChannelWarning, match=apart):
        assert len(line_list(f"name,length_m\nEast,20\n{other},30\n", groups=1).lines) == 2
    assert line_list(f"length_m,group\n20,East\n30,{other}\n").groups == ((0, 1),)


@pytest.mark.parametrize("slip", ["<b>Flat A</b>", "Flat a1", "Falt A"])
def test_a_slip_in_one_row_makes_no_line(slip):
    rows = [f"{50 + k},{name},5" for name in ("Flat A", "Flat B") for k in range(6)]
    rows[2] = rows[2].replace("Flat A", slip)
    with pytest.raises(InputError, match=f"'{slip}' has only 1 of the rows, and 'Flat A' lacks"):
        table("direct_bits", "\n".join(["tone,line,bits", *rows]))
    rows.append("52,Flat A,")
    assert len(table("direct_bits", "\n".join(["tone,line,bits", *rows])).lines) == 3
