import pytest
from samples import table, write

from p2mp.network import InputError


@pytest.mark.parametrize(
    "name, text, words",
    [
        ("a.json", '{"snr":{"upstream":{"data":[31,30]}}}', "statistics in JSON"),
        ("a.log", "rate = 900\ntone 32-63: 12 34\n", "a range of tones in each row"),
        ("a.txt", "nReturn=0 nLineState=0x801\n", "a Lantiq modem's output"),
        ("a.txt", "VDSL2 Profile: 17a\nBits Array DS: 0,0,13\n", "Fritz!Box's support data"),
        ("a", "Status: Showtime\nTone number   ALN\n1 -99\n", "a Broadcom modem's output"),
        ("a.txt", "Bin  SNR  Bits\n---  ---  ----\n 40   31   7\n", "only spaces between"),
    ],
)
def test_a_refusal_says_what_the_file_seems_to_be(p2mp, name, text, words):
    write(name, text)
    for command in (["inspect"], ["init", "--channel"]):
        assert words in p2mp(*command, name).stderr
    with pytest.raises(InputError, match=words):
        table("direct_bits", text)
