import zipfile

import numpy as np
import openpyxl
import pytest
from samples import line_list, load, table

from p2mp.formulations import UpstreamDirect
from p2mp.network import ChannelWarning, InputError


def workbook(rows, merges=(), edits=()):
    """`edits` replace bytes in its XML, to write what other programs do."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("t.xlsx", "w") as edited:
        for name in plain.namelist():
            data = plain.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            for old, new in edits:
                data = data.replace(old, new)
            edited.writestr(name, data)
    return "t.xlsx"


def test_a_merged_cell_holds_for_all_its_rows():
    rows = [
        ["Length of the lines"],
        ["name", None, "length", "cable", "tier"],
        [None, None, "m"],
        ["a", None, 20, "CAT5", 2],
        ["b", None, 30],
        ["c", None, None, None, 3],
        [],
        ["d", None, 40, "T05u"],
    ]
    merges = ["A1:E1", "A2:B3", "D2:D3", "E2:E3", "A4:B4", "A5:B5", "A6:B7", "A8:B8"]
    name = workbook(rows, [*merges, "C5:C7", "D4:D7", "E4:E5", "E6:E8"])
    found = line_list(None, name, groups=2)
    plain = "name,length,cable,tier\na,20,CAT5,2\nb,30,CAT5,2\nc,30,CAT5,3\nd,40,T05u,3\n"
    np.testing.assert_array_equal(found.upstream, line_list(plain, groups=2).upstream)
    assert found.lines == tuple("abcd")
    assert UpstreamDirect(found).rules.tiers.tolist() == [2, 2, 3, 3]


def test_merged_bits_and_noise():
    rows = [["tone", "A", "B"], [50, 7, 1], [51, None, 2], [52, 3]]
    scenario = load(1, direct_bits=workbook(rows, ["B2:B3", "B4:C4"]))
    np.testing.assert_allclose(scenario.direct_bits("upstream"), [[7, 1], [7, 2], [3, 3]])
    rows = [["freq_hz", "hlog", "qln"], [5e6, -10, -120], [6e6, -11], [7e6, -12]]
    scenario = load(1, hlog=workbook(rows, ["C2:C4"]))
    plain = table("hlog", "freq_hz,hlog,qln\n5e6,-10,-120\n6e6,-11,-120\n7e6,-12,-120\n")
    np.testing.assert_array_equal(scenario.direct_bits("upstream"), plain.direct_bits("upstream"))


@pytest.mark.parametrize("stored", [b"<v></v>", b"", b"<v>0</v>"])
@pytest.mark.parametrize("row, column", [(0, 2), (1, 1), (2, 2), (2, 3)])
def test_a_formula_with_no_stored_value_is_never_an_empty_cell(row, column, stored):
    rows = [["freq_hz", "hlog", "qln", "line"], [5e6, -10, -120, "A"], [6e6, -11, -121, "A"]]
    rows[row][column] = "=Z9-1"
    with pytest.raises(InputError, match="'=Z9-1' is a formula with no stored value"):
        load(1, hlog=workbook(rows, edits=[(b"<v></v>", stored)]))


def test_stored_values_count_and_unused_formulas_do_no_harm():
    rows = [["tone", "bits A", "bits B"], [50, "=3+4", "=1-1"], [51, '=""', 2]]
    edits = [
        (b"3+4</f><v></v>", b"3+4</f><v>7</v>"),
        (b"1-1</f><v></v>", b"1-1</f><v>0</v>"),
        (b'<c r="B3">', b'<c r="B3" t="str">'),
        (b'fullCalcOnLoad="1"', b""),
    ]
    scenario = load(1, direct_bits=workbook(rows, edits=edits))
    np.testing.assert_allclose(scenario.direct_bits("upstream"), [[7, 0], [0, 2]])
    rows = [["name", "length_m", "cost"], ["a", 20, "=B2*3"], ["Total", "=SUM(B2:B2)"]]
    with pytest.warns(ChannelWarning, match="looks like a total"):
        assert line_list(None, workbook(rows), groups=1).lengths_m.tolist() == [20]


def test_strict_open_xml_is_refused_by_name():
    strict = (
        b"schemas.openxmlformats.org/spreadsheetml/2006",
        b"purl.oclc.org/ooxml/spreadsheetml",
    )
    with pytest.raises(InputError, match="Strict Open XML"):
        line_list(None, workbook([["length_m"], [20]], edits=[strict]), groups=1)


@pytest.mark.parametrize(
    "heads, merges",
    [
        ([["tone", "A", None, "B"], [None, "DS", "US", "DS", "US"]], ["A1:A2"]),
        ([[None, "A", None, "B"], ["tone", "DS", "US", "DS", "US"]], []),
    ],
)
def test_headings_in_two_rows(heads, merges):
    rows = [*heads, [50, 1, 2, 3, 4]]
    scenario = load(1, direct_bits=workbook(rows, [*merges, "B1:C1", "D1:E1"]))
    assert scenario.lines == ("A", "B")
    np.testing.assert_allclose(scenario.direct_bits("upstream"), [[2, 4]])
    with pytest.raises(InputError, match="'A' may or may not reach over 'US'"):
        load(1, direct_bits=workbook(rows))


def test_a_heading_above_tells_bits_from_another_quantity():
    rows = [[None, "SNR (dB)", None, "Bits"], ["tone", "A", "B", "A", "B"], [50, 40, 41, 3, 4]]
    scenario = load(1, direct_bits=workbook(rows, ["B1:C1", "D1:E1"]))
    np.testing.assert_allclose(scenario.direct_bits("upstream"), [[3, 4]])


def test_noise_is_not_lost_on_another_sheet_or_in_a_formula():
    with pytest.raises(InputError, match="no stored value"):
        load(1, hlog=workbook([["freq_hz", "hlog", "Noise"], [5175000, -10, "=-120"]]))
    book = openpyxl.load_workbook(workbook([["freq_hz", "hlog"], [5175000, -10]]))
    book.create_sheet("QLN")
    book.save("t.xlsx")
    with pytest.raises(InputError, match="the sheet 'QLN' seems to hold noise"):
        load(1, hlog="t.xlsx", sheet="Sheet")
