import openpyxl
import pytest

from p2mp.network import InputError
from p2mp.network.lone_files import key_for


def key_of(folder, name, text):
    (folder / name).write_text(text)
    return key_for(folder / name)


def test_octaves_text_is_no_table(tmp_path):
    text = "# Created by Octave\n# name: H\n# type: scalar\n1\n"
    assert key_of(tmp_path, "c.txt", text) == "channel.upstream"


def test_a_table_that_names_no_quantity_could_be_two_things(tmp_path):
    assert key_of(tmp_path, "a.csv", ",tone,bits A\n0,43,5\n") == "channel.direct_bits"
    with pytest.raises(InputError, match="could be Hlog or bits"):
        key_of(tmp_path, "b.csv", ",tone,A,B\n0,43,5,7\n")


def test_a_sheet_of_another_quantity_is_passed_over(tmp_path):
    book = openpyxl.Workbook()
    for title, heading in (("SNR", "snr"), ("Hlog", "hlog")):
        sheet = book.create_sheet(title)
        sheet.append(["freq_hz", heading])
        sheet.append([3e6, -9])
    book.save(tmp_path / "b.xlsx")
    assert key_for(tmp_path / "b.xlsx") == "channel.hlog"
