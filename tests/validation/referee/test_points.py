"""What a point may miss a row by. Each case is checked with its row in several units."""

import math
from fractions import Fraction

import numpy as np
import pytest
import truth

from p2mp.formulations import DownstreamPower
from p2mp.formulations.linear.formulation import Formulation, Row, Variable
from p2mp.formulations.problems.stated import StatedProblem
from p2mp.validation.posing import posed
from p2mp.validation.referee.points import with_rows
from p2mp.validation.referee.usage import Usage
from p2mp.validation.referee.work import Work

PROBLEM = DownstreamPower(truth.random_scenario(0))
USAGE = Usage(np.ones((4, 4), bool), np.full((4, 4), 1e-5), np.full(4, 682.0), *[None] * 4)
ON, X, Y = (("variable", name) for name in ("on", "x", "y"))
RATE, POWER, HELD = ("rate_mbps", 0), ("power_mw", 0, 0), [("holds", k, 0) for k in range(3)]


def holds(terms, upper, factor, lower=-math.inf, **values):
    variables = (Variable("on", 0, 1, True), Variable("x"), Variable("y"))
    limits = (limit * factor for limit in (lower, upper))
    row = Row("row", {quantity: value * factor for quantity, value in terms.items()}, *limits)
    stated = StatedProblem(PROBLEM, Formulation((row,), variables), edited=True)
    values = {"sustained_mbps": 0.0, "on": 1.0, "x": 0.0, "y": 0.0} | values
    return all(own.passed for own in with_rows(posed(stated, Work())[0], USAGE, values, 0.0)[0])


factors = pytest.mark.parametrize("factor", [Fraction(1, 2**40), 1, 2**40])


@factors
@pytest.mark.parametrize("big_m", [10**3, 10**9, 10**12, 10**30])
def test_no_big_m_buys_slack(big_m, factor):
    assert not holds({POWER: 1, ON: big_m}, big_m, factor)
    assert not holds({POWER: 1, HELD[0]: big_m}, big_m, factor)
    assert not holds({POWER: 1, X: big_m, Y: -big_m}, 0, factor, x=0.5, y=0.5)
    assert not holds({X: -1, ON: big_m}, big_m - Fraction(1, 10**4), factor)
    assert not holds({RATE: -1, ON: big_m}, big_m - Fraction(682.0001), factor)
    assert holds({RATE: -1, ON: big_m}, big_m - Fraction(682.000001), factor)


@factors
def test_the_last_digits_are_allowed_and_no_more(factor):
    assert holds(dict.fromkeys(HELD, 0.1), 0.3, factor)
    assert not holds(dict.fromkeys(HELD, 0.1), 0.3 - 1e-14, factor)
    assert holds({X: 3, ON: -1}, 0, factor, lower=0, x=1 / 3)
    assert not holds({X: 3, ON: -1}, 0, factor, lower=0, x=1 / 3 + 1e-14)
    assert holds({POWER: 1}, 1e-5 * (1 - 1e-13), factor)
    assert not holds({POWER: 1}, 1e-5 * (1 - 1e-11), factor)


def test_a_variable_gets_no_allowance():
    assert not holds({}, 0, 1, on=1 - 1e-16) and not holds({}, 0, 1, sustained_mbps=-1e-300)
