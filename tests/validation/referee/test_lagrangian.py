from dataclasses import replace

import numpy as np
import pytest
import random_rows
import truth

from p2mp.formulations import make_problem
from p2mp.formulations.problems.stated import StatedProblem
from p2mp.solvers import solve
from p2mp.validation import certify


@pytest.mark.many_cases
@pytest.mark.parametrize("number", [34, 40, 48])
@pytest.mark.parametrize("seed", range(3))
def test_no_multipliers_prove_a_false_bound(number, seed):
    random = np.random.default_rng(seed)
    problem = make_problem(truth.random_scenario(seed, 3, 2, 2, crosstalk=0.8), number)
    sampled = number == 48
    points = (
        random_rows.sampled_powers(problem, random)
        if sampled
        else random_rows.every_allocation(problem)
    )
    case = random_rows.Case.drawn(problem, points, random)
    result = solve(problem, "model", model=case.model(problem))
    stated, bounds = StatedProblem(problem, result.formulation, edited=True), []
    for spread in np.tile([0, 1e-3, 0.1, 3, 1e12], 8):
        y = {
            row.name: result.certificate.row_multipliers.get(row.name, 0.0)
            for row in stated.program.rows
        }
        for name in random.choice(list(y), 2):
            y[name] += spread * random.normal()
        proof = replace(result.certificate, row_multipliers=y, branches=None, objective_step=None)
        claimless = replace(result, certificate=proof, active=None, power_mw=None, status="failed")
        bound = certify(problem, claimless).objective_bound
        bounds += [] if bound is None else [stated.sign * bound]
    assert len(bounds) >= 4 and min(bounds) >= case.gains(problem, points).max() - 1e-9
