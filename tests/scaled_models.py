"""Random models as users write them, with big Ms and in any units, and their true optima.

A model is a few parts. Each adds its rows and variables, and knows in closed form what it is
worth at any allocation, so the optimum over a list of allocations needs no solver.
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import random_rows
import truth
from pyomo.gdp import Disjunction
from random_rows import Form

from p2mp.formulations import make_problem
from p2mp.solvers import solve
from p2mp.validation import certify

AT_MASK = [(34, "mmse"), (34, "zf"), (40, None), (61, None)]
WITH_POWERS = [(48, "thp"), (48, "zf"), (18, "gdfe")]


class Units:
    """Factors from 1e-12 to 1e12 and big Ms up to 1e12, or with no seed none of that."""

    def __init__(self, seed=None):
        self.random = None if seed is None else np.random.default_rng([seed, 1])

    def factor(self):
        if self.random is None:
            return 1.0
        exponent = self.random.uniform(-12, 12)
        return float(10.0 ** (round(exponent) if self.random.random() < 0.5 else exponent))

    def big_m(self):
        return 1e4 if self.random is None else float(10.0 ** self.random.integers(4, 13))


class PyomoWriter:
    def __init__(self, problem, units):
        self.problem, self.units, self.model = problem, units, problem.model()
        self.model.mine, self.count = pyo.ConstraintList(), 0
        self.sustained = self.model.sustained_mbps

    def named(self, component):
        self.count += 1
        self.model.add_component(f"x{self.count}", component)
        return component

    def form(self, form):
        return form.in_pyomo(self.problem, self.model)

    def continuous(self, lower=None, upper=None, unit=None):
        unit = unit or self.units.factor()
        bounds = [None if end is None else end / unit for end in (lower, upper)]
        return unit * self.named(pyo.Var(bounds=bounds))

    def integer(self, upper=1):
        return self.named(pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, upper)))

    def at_most(self, left, right):
        factor = self.units.factor()
        self.model.mine.add(factor * left <= factor * right)

    def equal(self, left, right):
        factor = self.units.factor()
        self.model.mine.add(factor * left == factor * right)

    def finished(self, objective, sign):
        self.model.objective.expr = objective
        self.model.objective.sense = pyo.maximize if sign > 0 else pyo.minimize
        return self.model


class CvxpyWriter:
    def __init__(self, problem, units):
        import cvxpy

        self.cp, self.units, self.model, self.rows = cvxpy, units, problem.model(), []
        self.sustained = self.model.var_dict["sustained_mbps"]

    def form(self, form):
        power, rates = self.model.var_dict["power"], self.model.var_dict["rate_mbps"]
        return self.cp.sum(self.cp.multiply(form.power, power)) + form.rates @ rates

    def continuous(self, lower=-np.inf, upper=np.inf):
        unit = self.units.factor()
        return unit * self.cp.Variable(bounds=[lower / unit, upper / unit])

    def at_most(self, left, right):
        factor = self.units.factor()
        self.rows.append(factor * left <= factor * right)

    def equal(self, left, right):
        factor = self.units.factor()
        self.rows.append(factor * left == factor * right)

    def finished(self, objective, sign):
        aim = self.cp.Maximize(objective) if sign > 0 else self.cp.Minimize(objective)
        return self.cp.Problem(aim, [*self.model.constraints, *self.rows])


class Part(NamedTuple):
    """A row `form ≤ limit`, in one of the ways in which people write it, and a price."""

    kind: str
    form: Form
    limit: float
    price: float

    def write(self, writer):
        """Adds its rows, and returns its term of the objective."""
        kind, form, limit, price = self.kind, writer.form(self.form), self.limit, self.price
        big_m = writer.units.big_m()
        if kind == "row":
            writer.at_most(form, limit)
        elif kind == "defined":
            writer.equal(writer.continuous(upper=limit), form)
        elif kind == "chain":
            first, second = writer.continuous(), writer.continuous()
            for left, right in ((form, first), (first, second), (second, limit)):
                writer.at_most(left, right)
        elif kind in ("fixed switch", "forced switch", "continuous switch"):
            on = writer.continuous(0, 2, 1.0) if kind == "continuous switch" else writer.integer()
            on.fix(1) if kind == "fixed switch" else writer.equal(on, 1)
            writer.at_most(form, limit + big_m * (1 - on))
        elif kind in ("switch", "switched limit"):
            on = writer.integer()
            writer.at_most(form, (limit if kind == "switch" else limit * on) + big_m * (1 - on))
            return price * (on - 1)
        elif kind == "penalty":
            off = writer.integer()
            writer.at_most(form, limit + big_m * off)
            return -price * off - big_m * (1 - writer.integer())
        elif kind == "either":
            side = writer.integer()
            writer.at_most(form, limit + big_m * side)
            writer.at_most(limit + 1 - big_m * (1 - side), form)
        elif kind == "disjunction":
            writer.named(Disjunction(expr=[[form <= limit], [form >= limit + 1]]))
        elif kind == "steps":
            steps = writer.integer(None)
            writer.at_most(form, limit + steps)
            return -price * steps
        elif kind == "free":
            least = writer.continuous()
            writer.at_most(least, limit - form)
            writer.at_most(least, form - limit)
            return price * least
        else:
            slack = writer.continuous(0)
            writer.at_most(form, limit + slack)
            if kind == "soft":
                return -price * slack
            on = writer.integer()
            writer.at_most(slack, big_m * on)
            return -price * (slack + on)
        return 0.0

    def worth(self, problem, points, slack):
        """At each allocation, with its variables at their best."""
        excess = self.form.at(problem, points) - self.limit
        is_over, kind, price = excess > slack, self.kind, self.price
        if kind in ("switch", "switched limit", "penalty"):
            return -price * is_over
        if kind in ("either", "disjunction"):
            return np.where(is_over & (excess < 1 - slack), -np.inf, 0)
        if kind == "steps":
            return -price * np.ceil(excess - slack).clip(0)
        if kind == "free":
            return -price * abs(excess)
        if kind in ("soft", "fixed charge"):
            return -price * (excess.clip(0) + is_over * (kind == "fixed charge"))
        return np.where(is_over, -np.inf, 0)


CONTINUOUS = ["row", "defined", "chain", "free", "soft"]
KINDS = [*CONTINUOUS, "fixed switch", "forced switch", "continuous switch", "switch"]
KINDS += ["switched limit", "either", "disjunction", "steps", "fixed charge", "penalty"]


class Case(NamedTuple):
    """Maximises the least rate, or else `goal`, plus what the parts are worth."""

    problem: object
    points: random_rows.Points
    parts: list
    goal: Form | None

    @classmethod
    def drawn(cls, seed, number, vectoring):
        random = np.random.default_rng([seed, number])
        if number == 18:
            problem = make_problem(truth.at_snr(seed, 30, 3, 2, 2), 18)
            points = random_rows.sampled_orders(problem, random)
        elif number == 48:
            problem = make_problem(truth.random_scenario(seed, 3, 2, 2, 0.8), 48, vectoring)
            points = random_rows.sampled_powers(problem, random, 100)
        else:
            crosstalk = random.choice([0.1, 0.8])
            problem = make_problem(
                truth.random_scenario(seed, 4, 2, 3, crosstalk), number, vectoring
            )
            points = random_rows.every_allocation(problem)
        parts = [_drawn_part(problem, points, random) for _ in range(random.integers(1, 4))]
        goal = _concave(problem, Form.drawn(problem, random), -1) if random.random() < 0.3 else None
        return cls(problem, points, parts, goal)

    def worth(self, points, slack=1e-12):
        problem = self.problem
        base = points.rates_mbps.min(axis=1) if self.goal is None else self.goal.at(problem, points)
        return base + sum(part.worth(problem, points, slack) for part in self.parts)

    def written(self, units):
        """The model, and the factor on its objective, which is negative for a minimum."""
        writer = (CvxpyWriter if self.problem.shares_tones else PyomoWriter)(self.problem, units)
        objective = writer.sustained if self.goal is None else writer.form(self.goal)
        objective = objective + sum(part.write(writer) for part in self.parts)
        factor = units.factor()
        factor *= -1 if units.random is not None and units.random.random() < 0.5 else 1
        return writer.finished(factor * objective, factor), factor


def _drawn_part(problem, points, random):
    form = Form.drawn(problem, random)
    form = _concave(problem, form if random.random() < 0.6 else Form(*(-own for own in form)), 1)
    values = form.at(problem, points)
    limit = float(np.quantile(values, random.uniform(0.02, 0.7), method="lower"))
    kinds = CONTINUOUS if problem.shares_tones else KINDS
    if problem.shares_tones or problem.has_budgets:
        kinds = [kind for kind in kinds if kind not in ("free", "either", "disjunction")]
        if random.random() < 0.3:  # a notch
            form, limit = Form(0 * form.holds, 0 * form.power, 0 * form.rates), 0.0
            form.power[random.integers(len(form.power)), random.integers(3) :] = 1
    elif random.random() < 0.5:  # otherwise some allocation meets the limit exactly
        limit += 1e-4 * np.ptp(values)
    limit -= (random.random() < 0.1) * min(float(np.ptp(values)), 5)
    return Part(str(random.choice(kinds)), form, float(limit), float(random.choice([0.03, 0.3, 2])))


def _concave(problem, form, sign):
    """Where powers are chosen, a row may want rates and shun power, but not the reverse."""
    if not (problem.shares_tones or problem.has_budgets):
        return form
    return Form(form.holds, sign * abs(form.power), -sign * abs(form.rates))


def solved(case, units, method="model", **options):
    """Solves it, and asserts that nothing false is claimed. Gives the result and its worth."""
    model, factor = case.written(units)
    gap = 1e-4 if case.problem.shares_tones else 1e-6  # a conic solver has fewer digits
    result = solve(case.problem, method, model=model, gap=gap, **options)
    report, best = certify(case.problem, result), case.worth(case.points).max()
    assert not report.failures and not report.not_checked, report
    assert result.status != "infeasible" or best == -np.inf, "it is feasible"
    for bound, slack in [(report.objective_bound, 1e-9), (result.objective_bound, 1e-5)]:
        assert bound is None or bound / factor >= best - slack * (1 + abs(best)), "a false bound"
    if result.power_mw is None:
        return result, -np.inf
    worth = case.worth(random_rows.Points.of(result), slack=1e-7)[0]
    assert worth >= result.objective_value / factor - 1e-6, "the allocation is not worth that"
    return result, result.objective_value / factor


def check_any_units(seed, number, vectoring, **options):
    """The answer in random units is that of brute force, or with powers that in plain units."""
    case = Case.drawn(seed, number, vectoring)
    result, worth = solved(case, Units(seed), warm_start=seed % 2 == 0, **options)
    best, slack = case.worth(case.points).max(), 2e-6
    if (number, vectoring) in WITH_POWERS:
        best, slack = max(best, solved(case, Units(), **options)[1]), 1e-4
    assert worth == best or abs(worth - best) <= slack * (1 + abs(best)), "another answer"
    # A conic solver's bound is never quite zero, so there an optimum of zero keeps a gap.
    is_zero = number == 18 and abs(worth) < 1e-9
    assert result.status in ("optimal", "infeasible") or is_zero, result.status
    return result
