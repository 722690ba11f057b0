import numpy as np
import truth

from p2mp.network import load_scenario
from p2mp.network.groups import serpentine_groups


def test_algorithm_1_is_the_serpentine_of_figure_2():
    assert serpentine_groups(np.arange(1.0, 10), 3) == ((2, 3, 8), (1, 4, 7), (0, 5, 6))
    assert serpentine_groups(np.ones(5), 2) == ((0, 3, 4), (1, 2))
    assert serpentine_groups(np.ones(2), 1) == ((0, 1),)


def test_without_lengths_direct_rates_give_the_same_groups():
    binder = load_scenario("fttb-12")
    measured = truth.from_channel(binder.upstream, 3, first_tone=43)
    assert measured.lengths_m is None
    assert measured.groups == binder.groups
