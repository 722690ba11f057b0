"""Random mixes of variants, rows and integers on tiny problems at the mask, and brute force."""

import itertools
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import random_rows
import truth
from random_rows import Form, Points

import p2mp.formulations as f
from p2mp.solvers import solve
from p2mp.validation import certify

# A count of groups would group each channel in its own way.
GROUPS = [["1", "4"], ["2", "3"]]
SWITCHES = np.array(list(itertools.product((0, 1), repeat=2)))


class Case(NamedTuple):
    """Rows are (form, on_switches, limit). `allowed` and `own` are of the variants, by point."""

    problem: object
    points: Points
    allowed: np.ndarray
    own: np.ndarray
    rows: list
    prices: np.ndarray | None

    @classmethod
    def drawn(cls, seed, number):
        random = np.random.default_rng([seed, number, 33])
        crosstalk, channels = random.choice([0.1, 0.8]), random.choice([1, 1, 3])
        seeds = range(seed, seed + channels)
        scenarios = [truth.random_scenario(own, 4, GROUPS, 3, crosstalk) for own in seeds]
        plain, variants = f.make_problem(scenarios[0], number), []
        variants += [f.Robust(scenarios[1:])] if channels > 1 else []
        is_loaded = random.random() < 0.25
        variants += [f.BitCap(5), f.WholeBits()] * is_loaded
        load = (lambda bits: np.floor(bits.clip(max=5))) if is_loaded else lambda bits: bits
        tables = [truth.rate_table(f.make_problem(own, number), load) for own in scenarios]
        rates = np.min([truth.all_totals(table) for table in tables], axis=0)
        points = random_rows.every_allocation(plain)._replace(rates_mbps=rates)
        allowed, on, tiers = np.ones(len(rates), bool), np.ones(4, bool), np.ones(4)
        if random.random() < 0.3:
            variants.append(f.LinesOff(["3"]))
            on[2], allowed = False, allowed & ~points.holds[:, :, 2].any(axis=1)
        if random.random() < 0.25:
            variants.append(f.Bands(edges_hz=[float(plain.scenario.frequencies_hz[2])]))
            allowed &= (points.holds[:, 0] == points.holds[:, 1]).all(axis=1)
        if random.random() < 0.4:
            tiers = random.choice([0.5, 1, 3], 4)
            variants.append(f.Tiers(tiers))
        if random.random() < 0.4:
            floor = random.uniform(0.2, 1.05) * rates[:, 0].max()
            variants.append(f.Guarantees({"1": floor}))
            allowed &= rates[:, 0] >= floor
        if number != 61 and random.random() < 0.25:
            limit_mw = random.uniform(1.1, 2.9) * plain.scenario.mask_mw.max()
            variants.append(f.CpePowerLimit(10 * np.log10(limit_mw)))
            allowed &= points.power_mw.sum(axis=1).max(axis=1) <= limit_mw
        objective = random.choice(["least", "least", "sum", "mean"])
        objectives = {"least": [], "sum": [f.WeightedSum()], "mean": [f.ProportionalFair()]}
        variants += objectives[objective]
        own = {
            "least": (rates / tiers)[:, on].min(axis=1),
            "sum": rates @ (tiers * on),
            "mean": np.prod(rates[:, on] ** (tiers[on] / tiers[on].sum()), axis=1),
        }[objective]
        problem = f.make_problem(scenarios[0], number, None, variants)
        rows = [_row(problem, points, allowed, on, random) for _ in range(random.integers(3))]
        is_priced = objective != "mean" and random.random() < 0.5
        prices = random.uniform(-0.1, 0.4, 2) * own.max() if is_priced else None
        return cls(problem, points, allowed, own, rows, prices)

    def worth(self, slack=0.0):
        """[points, switches]"""
        worth = np.where(self.allowed, self.own, -np.inf)[:, None] + np.zeros(len(SWITCHES))
        worth += 0 if self.prices is None else SWITCHES @ self.prices
        for form, on_switches, limit in self.rows:
            sides = form.at(self.problem, self.points)[:, None] + SWITCHES @ on_switches
            worth[sides > limit + slack] = -np.inf
        return worth

    def model(self):
        model = self.problem.model()
        model.switch, model.mine = pyo.Var(range(2), domain=pyo.Binary), pyo.ConstraintList()

        def switched(coefficients):
            return sum(float(a) * model.switch[j] for j, a in enumerate(coefficients))

        for form, on_switches, limit in self.rows:
            model.mine.add(form.in_pyomo(self.problem, model) + switched(on_switches) <= limit)
        if self.prices is not None:
            model.objective.expr = model.objective.expr + switched(self.prices)
        return model


def _row(problem, points, allowed, on, random):
    """It never caps a rate, which under Robust a bound does not see."""
    form = Form.drawn(problem, random)
    form = Form(form.holds * on, form.power, -abs(form.rates) * on)
    values = form.at(problem, points)
    on_switches = (np.ptp(values) or 1.0) * random.uniform(-0.3, 0.6, 2)
    limit = np.quantile(values[allowed] if allowed.any() else values, random.uniform(0.02, 0.6))
    return form, on_switches, float(limit) + 1e-5


def check_mix(seed, number, method):
    """Nothing false is claimed, and the optimum is found."""
    case = Case.drawn(seed, number)
    options = {"warm_start": seed % 2 == 0} if method == "model" else {"tighten_steps": 20}
    result = solve(case.problem, method, model=case.model(), gap=1e-5, **options)
    report, best = certify(case.problem, result), case.worth().max()
    assert not report.failures and not report.not_checked, report
    if best == -np.inf:
        assert result.status == "infeasible", result
        return result
    slack = 1e-7 * (1 + abs(best))
    assert report.feasible, result
    assert report.objective_bound is None or report.objective_bound >= best - slack
    (point,) = np.flatnonzero((case.points.holds == Points.of(result).holds).all(axis=(1, 2)))
    assert abs(case.worth(1e-9)[point].max() - result.objective_value) <= slack, "not worth that"
    assert result.objective_value >= best - 1e-4 * abs(best) - slack, "not the optimum"
    return result
