import pickle

import cvxpy as cp
import joblib
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError
from p2mp.solvers import solve


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "number, variants",
    [(34, [f.MaxRuns(2)]), (40, [f.ProportionalFair()]), (48, [f.WireMask()]), (61, []), (18, [])],
)
def test_an_edited_model_can_be_pickled(number, variants):
    problem = f.make_problem(truth.at_snr(0, 30, 3, 2, 2), number, variants=variants)
    model = problem.model()
    if number == 18:
        model = cp.Problem(
            model.objective, [*model.constraints, model.var_dict["power"][0, 0] <= 0.1]
        )
    else:
        model.off = pyo.Constraint(expr=model.holds[0, "1"] == 0)
    copied, own = (
        solve(problem, "model", model=m) for m in (pickle.loads(pickle.dumps(model)), model)
    )
    assert copied.edited and copied.formulation == own.formulation and not copied.not_checked
    assert copied.objective_value == pytest.approx(own.objective_value, rel=1e-6)


def test_a_copy_fits_only_the_same_problem():
    problem = f.UpstreamDirect(truth.random_scenario(0), variants=[f.BitCap(12)])
    model = pickle.loads(pickle.dumps(problem.model()))
    for other in (
        f.UpstreamDirect(problem.scenario, variants=[f.BitCap(11)]),
        f.UpstreamDirect(truth.random_scenario(1), variants=problem.variants),
        f.DownstreamDirect(problem.scenario, variants=problem.variants),
    ):
        with pytest.raises(InputError, match="does not come from this problem"):
            solve(other, "model", model=model)


def test_a_worker_process_solves_an_edited_model():
    problem = f.UpstreamDirect(truth.four_lines())
    model = problem.model()
    model.cap = pyo.Constraint(expr=sum(model.holds[k, "4"] for k in model.tones) <= 3)
    (result,) = joblib.Parallel(2)([joblib.delayed(solve)(problem, "model", model=model)])
    assert result.sustained_mbps == pytest.approx(truth.best_tones_mbps(problem, 3, 3))
