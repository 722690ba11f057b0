import pytest

from p2mp.solvers.backends.dialects import dialect_of


@pytest.mark.parametrize(
    "solver, log, end, bound",
    [
        ("cbc", "Result - Stopped on time limit\n\nLower bound:     -7.250\n", "time", -7.2505),
        ("cbc", "Result - Optimal solution found\nObjective value:   -7.0\n", "optimal", -7.00001),
        (
            "cbc",
            "Exiting as integer gap of 1\nResult - Optimal solution found\nObjective value:  -7.0",
            "optimal",
            None,
        ),
        ("glpk", "+ 9: mip = -7.0e+00 >= -7.5e+00 6.7%\nTIME LIMIT EXCEEDED; SEARCH", "time", -7.5),
        (
            "scip",
            "SCIP Status   : solving was interrupted [node limit reached]\nDual Bound   : +7.5e+00",
            "nodes",
            7.5,
        ),
    ],
)
def test_a_bound_is_read_from_the_log_and_never_rounded_inwards(solver, log, end, bound):
    assert dialect_of(solver).read_log(log) == (end, pytest.approx(bound, abs=1e-9))
