"""No part of a cvxpy model is dropped in silence."""

import cvxpy as cp
import numpy as np
import pytest
import truth

from p2mp.formulations import UpstreamPower
from p2mp.formulations.models import conic_edits
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import certify

PROBLEM = UpstreamPower(truth.at_snr(0, 30, 3, 2, 2))


def with_rows(rows):
    model = PROBLEM.model()
    return cp.Problem(model.objective, [*model.constraints, *rows(model.var_dict["rate_mbps"])])


@pytest.mark.parametrize("whole", [False, True])
def test_an_infinite_cap_is_no_cap(whole):
    model = with_rows(lambda rates: [rates <= np.array([np.inf, np.inf, 0.1])])
    result = solve(PROBLEM, "model", model=model, whole=whole)
    assert result.sustained_mbps == pytest.approx(0.1) and certify(PROBLEM, result).gap < 1e-5
    assert model.constraints[-1].dual_value == pytest.approx([0, 0, 1], abs=1e-5)


def test_a_users_variable_holds_its_value_beside_a_row_that_is_not_checked():
    spare = cp.Variable(name="spare")
    model = with_rows(lambda rates: [1e6 * rates[0] <= spare, cp.square(spare / 1e6) <= 0.01])
    result = solve(PROBLEM, "model", model=model)
    assert result.not_checked == ("added_1",) and spare.value == pytest.approx(1e5, rel=1e-4)
    assert result.sustained_mbps == pytest.approx(0.1, rel=1e-4)


@pytest.mark.skipif(not hasattr(cp.constraints, "RSOC"), reason="this cvxpy has no rotated cone")
def test_a_rotated_cone_binds_and_is_shown_as_not_checked():
    model = with_rows(lambda rates: [cp.constraints.RSOC(0.005, 1.0, rates[:1])])
    result = solve(PROBLEM, "model", model=model)
    assert result.not_checked == ("added_0",)
    assert result.sustained_mbps == pytest.approx(np.sqrt(2 * 0.005), rel=1e-4)


class Unknown(cp.constraints.Inequality):
    pass


@pytest.mark.parametrize(
    "rows, words",
    [
        (lambda r: [r[0] <= cp.Variable(boolean=True, name="on")], "the integer variable on"),
        (lambda r: [r[0] <= cp.Variable(integer=True, name="n")], "the integer variable n"),
        (lambda r: [cp.FiniteSet(r[0], [0, 1])], "the set added_0"),
        (lambda r: [r[0] >= cp.Parameter(name="floor")], "the parameter floor has no value"),
        (lambda r: [r[0] >= np.inf], "added_0 holds a number"),
        (lambda r: [r[0] <= PROBLEM.model().var_dict["sustained_mbps"]], "is not this model's"),
        (lambda r: [Unknown(r[0], cp.Constant(1))], "added_0 is a Unknown"),
    ],
)
def test_what_cannot_be_solved_is_named(rows, words):
    with pytest.raises(InputError, match=words):
        solve(PROBLEM, "model", model=with_rows(rows))


def test_every_kind_that_cvxpy_lists_has_been_considered():
    """A new one is refused anyway. This fails so that someone decides whether it should be."""
    kinds = {name for name, own in vars(cp.constraints).items() if isinstance(own, type)}
    known = conic_edits._SIDES.keys() | conic_edits._CONES
    assert kinds - {"Constraint", "Cone"} <= known
    assert cp.Variable().attributes.keys() <= conic_edits._RANGES | conic_edits._OTHER_ATTRIBUTES


def capped(row, **options):
    """With no other limit on it, a cap of 0.1 Mbit/s on one rate is the optimum."""
    result = solve(PROBLEM, "model", model=with_rows(lambda rates: [row(rates)]), **options)
    assert result.sustained_mbps == pytest.approx(0.1, rel=1e-5)
    return result


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "row",
    [
        lambda r: r[:1] ** 1 <= 0.1,
        lambda r: cp.real(r[0]) <= 0.1,
        lambda r: cp.real(np.array([2 + 1j, 0, 0]) @ r) <= 0.2,
        lambda r: cp.imag(1j * r[0]) <= 0.1,
        lambda r: cp.cumsum(r)[0] <= 0.1,
    ],
)
def test_every_affine_atom_is_read(row, whole):
    result = capped(row, whole=whole)
    assert not result.not_checked and certify(PROBLEM, result).gap < 1e-4


def test_a_wrong_gradient_is_not_believed(monkeypatch):
    monkeypatch.setattr(cp.cumsum, "numeric", lambda _, values: 2 * np.cumsum(values[0]))
    assert capped(lambda r: cp.cumsum(r)[0] <= 0.1).not_checked == ("added_0",)


@pytest.mark.skipif(cp.__version__.startswith("1.7."), reason="this cvxpy has no empty expression")
def test_a_row_with_no_entries_limits_nothing():
    model = with_rows(lambda rates: [rates[np.array([], dtype=int)] == 0, rates[0] <= 0.1])
    result = solve(PROBLEM, "model", model=model)
    assert result.sustained_mbps == pytest.approx(0.1) and certify(PROBLEM, result).passed
