"""The kernels against determinants in rational arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest

from p2mp.network.vectoring.link import GDFE, Link
from p2mp.solvers.core.multiple_access import decoded_bits, subset_capacities


def determinant(columns, power, lines):
    """Of I + Σ s a aᴴ on two receivers."""
    first, second, real, imaginary = Fraction(1), Fraction(1), Fraction(0), Fraction(0)
    for n in lines:
        a, b, c, d = map(Fraction, columns[n].view(float))
        s = Fraction(power[n])
        first, second = first + s * (a * a + b * b), second + s * (c * c + d * d)
        real, imaginary = real + s * (a * c + b * d), imaginary + s * (b * c - a * d)
    return first * second - real**2 - imaginary**2


def bits_beside(columns, power, line, others):
    ratio = determinant(columns, power, [line, *others]) / determinant(columns, power, others)
    return math.log1p(ratio - 1) / math.log(2)


def channel(amplitudes):
    rng = np.random.default_rng(len(amplitudes))
    columns = rng.normal(size=(len(amplitudes), 4)).view(complex) * np.array(amplitudes)[:, None]
    return columns, rng.uniform(0.1, 1, len(amplitudes))


@pytest.mark.parametrize("amplitudes", [[3], [1, 2, 3, 4], [1e7, 1e-7, 1, 1e3, 1e-3], [5] * 7])
def test_bits_keep_their_digits_beside_loud_and_weak_lines(amplitudes):
    columns, power = channel(amplitudes)
    lines = list(range(len(power)))
    link, order = Link(GDFE, columns[None], np.ones((1, len(power)))), [*lines[1:], 0]
    later = [bits_beside(columns, power, n, order[order.index(n) + 1 :]) for n in lines]
    every = [bits_beside(columns, power, n, lines[:n] + lines[n + 1 :]) for n in lines]
    np.testing.assert_allclose(decoded_bits(link, power[None], np.array(order))[0], later, 1e-8)
    np.testing.assert_allclose(decoded_bits(link, power[None], None)[0], every, 1e-8)


def test_capacities_and_their_derivatives_whether_subsets_are_nested_or_not():
    columns, power = channel([1, 30, 3, 0.1])
    listed = [[2], [0, 2], [0, 1, 2, 3], [1, 3], [1, 3], [0]]
    subsets, multipliers = [np.isin(range(4), own) for own in listed], np.arange(6.0)

    def at(point):
        return subset_capacities(columns[None], point[None], subsets, multipliers)

    values, gradients, curvature = at(power)
    assert values == pytest.approx([math.log2(determinant(columns, power, s)) for s in listed])
    for n, step in enumerate(1e-5 * np.eye(4)):
        up, down = at(power + step), at(power - step)
        np.testing.assert_allclose(gradients[0, n], (up[0] - down[0]) / 2e-5, 1e-6, 1e-9)
        bend = (down[1] - up[1])[0] @ multipliers / 2e-5
        np.testing.assert_allclose(curvature[0, n], bend, 1e-6, 1e-9)
