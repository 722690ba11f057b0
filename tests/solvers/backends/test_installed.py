from importlib.util import find_spec

import pytest
import truth

from p2mp.formulations import make_problem
from p2mp.network import InputError
from p2mp.solvers import solve


@pytest.mark.parametrize(
    "number, solver, options, words",
    [
        (34, "highs", {"mip_rel_gapp": 0.1}, "Did you mean 'mip_rel_gap'"),
        (34, "highs", {"presolve": "maybe"}, "rejects"),
        (34, "scip", {"limits/node": 1}, "Did you mean 'limits/nodes'"),
        (18, "clarabel", {"max_itre": 5}, "max_itre"),
        (18, "scs", {"max_itres": 5}, "max_itres"),
        (34, "gurobi", {}, "pip install gurobipy"),
        (18, "mosek", {}, "pip install mosek"),
        (34, "higs", {}, "Did you mean 'highs'"),
        (34, "clarabel", {}, "cannot solve a MILP"),
        (18, "highs", {}, "cannot solve a conic"),
    ],
)
def test_bad_solvers_and_options(number, solver, options, words):
    if solver in ("gurobi", "mosek") and find_spec(words.split()[-1]):
        pytest.skip("it is installed here")
    with pytest.raises(InputError, match=words):
        solve(
            make_problem(truth.random_scenario(0), number),
            "model",
            solver=solver,
            solver_options=options,
        )
