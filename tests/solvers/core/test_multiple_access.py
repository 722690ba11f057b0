import numpy as np
import pytest
import truth

from p2mp.formulations import UpstreamPower
from p2mp.formulations.problem_link import link_of
from p2mp.solvers.core.multiple_access import decoded_bits, gains_and_harm


@pytest.mark.parametrize("order", [None, np.array([2, 0, 3, 1])])
def test_the_gradient_of_equation_33_matches_finite_differences(order):
    link = link_of(UpstreamPower(truth.at_snr(0, 30, gap_db=7)))
    random = np.random.default_rng(0)
    power, weights = random.uniform(0.1, 0.5, (3, 4)), random.dirichlet(np.ones(4))
    harm = gains_and_harm(link, power, weights, order)[1]
    for n, step in enumerate(1e-6 * np.eye(4)):
        change = decoded_bits(link, power + step, order) - decoded_bits(link, power - step, order)
        others = change @ (weights * (np.arange(4) != n)) / 2e-6
        np.testing.assert_allclose(harm[:, n], -others, rtol=1e-5, atol=1e-8)
