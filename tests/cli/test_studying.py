import json
import tomllib

import numpy as np
import pytest
import truth

from p2mp.network import UnsupportedError, load_scenario
from p2mp.studies import best_grouping


def test_the_output_pastes_into_a_scenario(p2mp):
    small = ["--set", "binder.lengths_m=[20,40,60,80,100,120]", "--set", "groups=2"]
    pasted = tomllib.loads(p2mp("group", *small).stdout)
    scenario = load_scenario(pasted | {"binder": {"lengths_m": np.arange(20, 121, 20).tolist()}})
    document = json.loads(p2mp("group", *small, "--json").stdout)
    assert (
        list(map(list, scenario.groups)) == document["groups"] and document["status"] == "optimal"
    )
    assert (
        json.loads(p2mp("group", "-p", "34", "--time-limit", "0", "--json").stdout)["status"]
        == "time-limit"
    )
    with pytest.raises(UnsupportedError, match="Bands"):
        best_grouping(truth.small_binder(**{"variants.bands": 8}))
