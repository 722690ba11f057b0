import numpy as np
import pytest
from samples import (
    ENCODINGS,
    SCENARIO,
    write,
)

from p2mp.network import InputError, load_scenario


@pytest.mark.parametrize(
    "content",
    [
        *(encode(SCENARIO) for encode in ENCODINGS.values()),
        SCENARIO.upper(),
        SCENARIO.replace("9.75", "9,75").replace("20.5, 30, 40", "20,5; 30; 40"),
        SCENARIO.replace('"CAT5"', "“ cat5 ”").replace(" = ", "\u00a0=  "),
    ],
)
def test_scenarios_as_people_save_them(content):
    expected, found = (load_scenario(write("s.toml", text)) for text in (SCENARIO, content))
    np.testing.assert_array_equal(found.upstream, expected.upstream)
    assert (found.snr_gap, found.groups) == (10**0.975, expected.groups)


def test_decimal_commas_in_a_list_of_lengths_are_not_guessed():
    with pytest.raises(InputError, match="one length or two"):
        load_scenario(write("s.toml", SCENARIO.replace("20.5", "20,5")))
