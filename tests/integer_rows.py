"""Random models with binaries and a general integer, and their optima by brute force."""

import itertools
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import random_rows
import truth
from random_rows import Form

from p2mp.formulations import make_problem
from p2mp.solvers import solve
from p2mp.validation import certify

RANGES = [(0, 1), (0, 1), (0, 1), (-1, 3)]
VALUES = np.array(list(itertools.product(*(range(low, high + 1) for low, high in RANGES))))


class Case(NamedTuple):
    """Rows are (form, on_integers, limit). It maximises goal + prices · z, written with `sign`."""

    problem: object
    points: random_rows.Points
    rows: list
    goal: Form | None
    prices: np.ndarray
    sign: int

    @classmethod
    def drawn(cls, seed, number, vectoring):
        random = np.random.default_rng([seed, number, 22])
        crosstalk = random.choice([0.1, 0.8])
        problem = make_problem(truth.random_scenario(seed, 4, 2, 3, crosstalk), number, vectoring)
        points, rows = random_rows.every_allocation(problem), []
        anchor = random.integers(len(points.rates_mbps)), random.integers(len(VALUES))
        for _ in range(random.integers(1, 4)):
            form = Form.drawn(problem, random)
            values = form.at(problem, points)
            on_integers = (np.ptp(values) or 1.0) * random.uniform(-0.5, 0.7, len(RANGES))
            sides = values[:, None] + VALUES @ on_integers
            # Two rows leave a narrow strip, which fractions meet far more easily than integers.
            middle = sides[anchor] if random.random() < 0.8 else np.median(sides)
            width = random.choice([0.003, 0.03, 0.3]) * np.ptp(sides)
            rows.append((form, on_integers, float(middle + width)))
            rows.append((Form(*(-own for own in form)), -on_integers, float(width - middle)))
        goal = Form.drawn(problem, random) if random.random() < 0.4 else None
        prices = random.integers(-3, 12, len(RANGES)) * random.choice([1, 0.37, 1 / 3, 1e-7])
        return cls(problem, points, rows, goal, prices, int(random.choice([-1, 1])))

    def worth(self, points, integers=VALUES, slack=0.0):
        """[points, integers]"""
        worth = np.zeros((len(points.rates_mbps), 1)) + integers @ self.prices
        if self.goal is not None:
            worth += self.goal.at(self.problem, points)[:, None]
        for form, on_integers, limit in self.rows:
            sides = form.at(self.problem, points)[:, None] + integers @ on_integers
            worth[sides > limit + slack] = -np.inf
        return worth

    def model(self):
        model = self.problem.model()
        model.z = pyo.Var(range(len(RANGES)), domain=pyo.Integers, bounds=lambda _, j: RANGES[j])
        model.mine = pyo.ConstraintList()

        def total(form, coefficients):
            own = sum(float(a) * model.z[j] for j, a in enumerate(coefficients))
            return own if form is None else own + form.in_pyomo(self.problem, model)

        for form, on_integers, limit in self.rows:
            model.mine.add(total(form, on_integers) <= limit)
        model.objective.expr = self.sign * total(self.goal, self.prices)
        model.objective.sense = pyo.maximize if self.sign > 0 else pyo.minimize
        return model


def solved(case, method="model", **options):
    """Solves it, and asserts that nothing false is claimed. Gives the result and its shortfall."""
    result = solve(case.problem, method, model=case.model(), gap=1e-6, **options)
    report, best = certify(case.problem, result), case.worth(case.points).max()
    assert not report.failures and not report.not_checked, report
    assert result.status != "infeasible" or best == -np.inf, "it is feasible"
    slack = 1e-9 * (abs(best) + abs(case.prices).max())
    assert report.objective_bound is None or case.sign * report.objective_bound >= best - slack
    if result.power_mw is None:
        return result, 0.0 if best == -np.inf else np.inf
    integers = np.array([[result.value("z").get(j, 0) for j in range(len(RANGES))]])
    worth = case.worth(random_rows.Points.of(result), integers, slack=1e-7).item()
    assert abs(worth - case.sign * result.objective_value) <= 100 * slack, "it is not worth that"
    return result, max(best - worth - 3e-6 * abs(best) - slack, 0.0)


def check_integers(seed, number, vectoring):
    result, shortfall = solved(Case.drawn(seed, number, vectoring), warm_start=seed % 2 == 0)
    assert shortfall == 0 and result.status in ("optimal", "infeasible"), result
    return result
