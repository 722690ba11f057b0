import json

import numpy as np
import pytest
from samples import load

from p2mp.network import InputError, load_scenario


def test_init_inspect_and_saving(p2mp, tmp_path):
    assert p2mp("init").returncode == 0 and p2mp("init").returncode == 2
    start = load_scenario("scenario.toml")
    np.testing.assert_array_equal(start.upstream, load_scenario("fttb-12").upstream)
    done = p2mp("inspect", "scenario.toml", "--save", "c.mat", "--plot", "c.png", "--json")
    line = json.loads(done.stdout)["lines"][11]["downstream"]
    assert line["attenuation_db"] == pytest.approx(
        -20 * np.log10(abs(start.downstream[1002, 11, 11]))
    )
    shown = p2mp("inspect", "scenario.toml").stdout
    assert f"{line['direct_mbps']:.1f}" in shown and f"{line['attenuation_db']:.1f}" in shown
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    assert p2mp("init", "mine.toml", "--channel", "c.mat").returncode == 0
    np.testing.assert_array_equal(load_scenario("mine.toml").upstream, start.upstream)
    with pytest.raises(InputError, match="saved as upstream"):
        load(downstream="c.mat")


def test_every_outside_file_loads_or_says_what_it_holds(p2mp, outside_data):
    for path in [
        *outside_data.glob("*.csv"),
        *outside_data.glob("mat/*"),
        *outside_data.glob("touchstone/*"),
    ]:
        done = p2mp("inspect", path)
        if path.name.startswith(("octave", "vdsl2")):
            assert done.returncode == 0
        else:
            assert done.returncode == 2 and ("holds" in done.stderr or "It has" in done.stderr)
