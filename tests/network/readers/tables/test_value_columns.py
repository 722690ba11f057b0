import numpy as np
import pytest
from samples import notes, table

from p2mp.network import InputError


def read(key, headings, values):
    rows = "".join(f"{tone},{values}\n" for tone in (100, 101))
    return table(key, f"tone,{headings}\n{rows}", tone_spacing_hz=51_750)


def levels_db(scenario, direction):
    gain = np.abs(np.diagonal(scenario.channel(direction)[0]))
    noise = scenario.noise_mw(direction)[0] / 51_750
    return np.round([20 * np.log10(gain), 10 * np.log10(noise)], 6).T.ravel().tolist()


@pytest.mark.parametrize(
    "headings, values, lines, upstream, downstream",
    [
        ("HLOGpsds,QLNpsds,SNRpsds", "-10,-120,40", "1", [-10, -120], [-10, -120]),
        ("HLOGpsus,QLNpsus,HLOGpsds,QLNpsds", "-9,-110,-8,-120", "1", [-9, -110], [-8, -120]),
        ("us,ds", "-9,-8", "1", [-9, -145], [-8, -145]),
        ("A up,A down,SNR A", "-9,-8,30", "A", [-9, -145], [-8, -145]),
        ("Hlog (dB),QLN us,QLN ds", "-9,-110,-120", "1", [-9, -110], [-9, -120]),
        ("ds_hlog,us_hlog,qln", "-8,-9,-120", "1", [-9, -120], [-8, -120]),
        ("hlog1,qln1,hlog2,qln2", "-8,-110,-9,-120", "1,2", [-8, -110, -9, -120], None),
        ("hlog1,hlog2", "-8,-9", "hlog1,hlog2", [-8, -145, -9, -145], None),
        ("Hlog C,Hlog D", "-8,-9", "C,D", [-8, -145, -9, -145], None),
        ("A,Noise A,phase,Unnamed: 0", "-8,-110,17,0", "A", [-8, -110], None),
        ("Hlog,Noise (dBm/Hz),Noise margin", "-8,-110,6", "1", [-8, -110], None),
        ("Hlog,Noise up,Noise down", "-8,-110,-120", "1", [-8, -110], [-8, -120]),
        ("A,Background noise", "-8,-110", "A", [-8, -110], None),
        ("Hlog,NoisePSD", "-8,-110", "1", [-8, -110], None),
        ("A UL,A DL", "-9,-8", "A", [-9, -145], [-8, -145]),
        ("A DS,B DS", "-8,-9", "A,B", [-8, -145, -9, -145], None),
        ("S1,S11,S12", "-7,-8,-9", "S1,S11,S12", [-7, -145, -8, -145, -9, -145], None),
        ("Hlog,Tx PSD (dBm/Hz)", "-8,-65", "1", [-8, -145], None),
        ("S21(DB),S21(DEG)", "-8,-40", "S21", [-8, -145], None),
        ("Trace 1 (dB),Trace 2 [°],Re(S21),S21 imag", "-8,-40,0,0", "Trace 1", [-8, -145], None),
        ("Hlog A,Hlog A (rad),Hlog phase", "-8,-1,-1", "A", [-8, -145], None),
        ("S11(DB),hlog S21(DB)", "-30,-8", "S21", [-8, -145], None),
        ("Phase 1,Phase 2", "-8,-9", "Phase 1,Phase 2", [-8, -145, -9, -145], None),
        ("Im Tal,Noise St", "-8,-9", "Im Tal,Noise St", [-8, -145, -9, -145], None),
        ("A,FEXT A-B,Mean", "-8,-60,-8", "A", [-8, -145], None),
        ("Power St,Down St", "-8,-9", "Power St,Down St", [-8, -145, -9, -145], None),
        ("gain_db,QLN", "-8,-120", "gain", [-8, -120], None),
    ],
)
def test_what_a_heading_means(headings, values, lines, upstream, downstream):
    scenario = read("hlog", headings, values)
    assert ",".join(scenario.lines) == lines
    assert levels_db(scenario, "upstream") == upstream
    assert levels_db(scenario, "downstream") == (downstream or upstream)


@pytest.mark.parametrize(
    "headings, values",
    [
        ("downstream,upstream", "12,4"),
        ("BITSpsds,BITSpsus", "12,4"),
        ("Bit loading DS,Bit loading US,Gain,SNR (dB)", "12,4,1,45"),
        ("down,up,gain,index", "12,4,1,7"),
    ],
)
def test_directions_of_bits_are_no_lines(headings, values):
    scenario = read("direct_bits", headings, values)
    assert scenario.lines == ("1",)
    np.testing.assert_allclose(scenario.direct_bits("downstream"), 12)
    np.testing.assert_allclose(scenario.direct_bits("upstream"), 4)


@pytest.mark.parametrize(
    "headings, second, words",
    [
        ("S11(DB),S21(DB)", -30, "another trace"),
        ("H11,H12", -30, "another trace"),
        ("Mag 1,Phase 1", -30, "'Phase 1' could be a line"),
        ("Insertion loss,Return loss", -30, "'Return loss' could be a line"),
        ("A,Limit", -30, "'Limit' could be a line"),
        ("hlog min,hlog max", -7, "another trace"),
        ("A,Rauschen", -120, "could be the noise"),
        ("Hlog,ALN", -120, "could be the noise"),
        ("Hlog,Noise (dBm)", -73, "could be the noise"),
        ("re:S21,im:S21", -1, "name the column of values `hlog`"),
    ],
)
def test_a_column_that_could_be_two_things_is_refused(headings, second, words):
    with pytest.raises(InputError, match=words):
        read("hlog", headings, f"-8,{second}")


def test_every_column_is_accounted_for():
    said = notes(read("direct_bits", "A,,B,SNR", "1,2,3,4"))
    assert "read as lines: A, B." in said and "column 3 is unused" in said
    assert "'SNR' is unused" in said
    with pytest.raises(InputError, match="name the column of values `bits`"):
        read("direct_bits", "SNR A,SNR B", "30,40")
    with pytest.raises(InputError, match="two columns give line '1' downstream"):
        read("hlog", "hlog,hlog ds", "-8,-9")


def test_names_that_print_alike_are_one_line():
    names = ["Flat A", "Flat\u00a0A", "Flat  A\u200e", "Fl\u00adat\u202fA"]
    rows = "".join(f"{100 + k},{name},5\n" for k, name in enumerate(names))
    assert table("direct_bits", "tone,line,bits\n" + rows, [[names[1]]]).lines == ("Flat A",)


def test_an_analysers_export():
    rows = "BEGIN CH1_DATA\nFreq(Hz),|S21| (dB),S21(DEG)\n5175000,-20,-40\n5226750,-20,-41\nEND\n"
    np.testing.assert_allclose(table("hlog", rows).upstream, np.full((2, 1, 1), 0.1))
