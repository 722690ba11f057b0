import numpy as np
import pytest
from samples import load, write

from p2mp.network import InputError

pytest.importorskip("skrf")
POINTS = [f"{mhz} 0 0 0.5 0 0.5 0 0 0\n" for mhz in (5, 6, 7)]


def gain(text):
    name = write("c.s2p", text)
    return load(1, touchstone=name, transceiver_ports=[1], customer_ports=[2]).upstream


@pytest.mark.parametrize(
    "comment",
    [
        "Port impedance: 100 ohm",
        "Port Impedance 100 0 100 0",
        "Port impedance 1: 100\n! Port impedance 2: 100",
        "Gamma is unknown",
        "Port[7] = x",
    ],
)
def test_a_comment_is_no_data(comment):
    np.testing.assert_allclose(gain(f"! {comment}\n# MHz S RI R 100\n" + "".join(POINTS)), 0.5)


def test_a_comment_that_contradicts_the_option_line():
    with pytest.raises(InputError, match=r"contradicts the option line.*channel\.accept"):
        gain("! Port impedance: 100 ohm\n# MHz S RI R 50\n" + "".join(POINTS))


@pytest.mark.parametrize(
    "comment",
    [
        "! Gamma ! 0 1 0 1\n! Port Impedance100 0\n! 100 0\n",
        "!port  impedance 100 0 100 0\n",
        "! Port Impedance 100,0 0\n! 100,0 0\n",
    ],
)
def test_impedances_at_each_frequency_take_the_place_of_the_option_lines(comment):
    text = "! Port impedance: see below\n# MHz S RI R 50\n" + comment.join([*POINTS, ""])
    np.testing.assert_allclose(gain(text), 0.5)
    with pytest.raises(InputError, match="at 2 of its 3 frequencies"):
        gain(text.removesuffix(comment))
