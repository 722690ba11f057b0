"""A result is judged on the problem that its user wrote: also from a file, or in a subclass."""

import json
import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
import random_rows
import truth

import p2mp.formulations as f
from p2mp.network import InputError, UnsupportedError, load_scenario
from p2mp.solvers import export_model, solve, solve_relaxation
from p2mp.studies import compare
from p2mp.validation import as_result, certify, verify

AT_MASK = [f.UpstreamFdma, f.UpstreamDirect, f.DownstreamDirect]


class KeptOff(f.Variant):
    def constrain(self, model, problem):
        model.off = pyo.Constraint(range(2), rule=lambda m, k: m.holds[k, "4"] == 0)


class Product(f.Variant):
    def constrain(self, model, problem):
        model.product = pyo.Constraint(expr=model.holds[0, "1"] * model.holds[1, "1"] == 0)


class CheckedProduct(Product):
    def check(self, usage, problem):
        return "it holds both" if usage.holds[:2, 0].all() else None


@pytest.fixture
def scenario():
    return truth.small_binder(512, **{"binder.lengths_m": [20, 50, 90, 120], "groups": 2})


def rewritten(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    return path


def test_a_linear_variant_needs_no_check(scenario):
    plain = f.UpstreamFdma(scenario)
    problem, points = replace(plain, variants=[KeptOff()]), random_rows.every_allocation(plain)
    best_mbps = points.rates_mbps[~points.holds[:, :2, 3].any(axis=1)].min(axis=1).max()
    unvaried, result = solve(plain), solve(problem, "model", gap=0)
    broken = certify(problem, unvaried.active)
    assert not broken.feasible and broken.failures[0].name.startswith("off[")
    report = certify(problem, result, against=unvaried)
    assert report.objective_mbps == pytest.approx(best_mbps) and report.loss.low == 0
    assert best_mbps <= report.bound_mbps * (1 + 1e-9) < unvaried.sustained_mbps


def test_a_fresh_process_checks_the_rows_without_their_code(scenario, tmp_path):
    problem, path = f.UpstreamFdma(scenario, variants=[KeptOff()]), tmp_path / "r.json"
    solve(problem, "model").save(path)
    assert verify(path).passed and verify(path).loss is not None
    other = solve(replace(problem, variants=[])).to_dict()
    rewritten(path, **{key: other[key] for key in ("active", "power_mw")})
    done = subprocess.run(
        [sys.executable, "-m", "p2mp.cli", "verify", path], capture_output=True, text=True
    )
    assert done.returncode == 1 and "Check failed     off[0]" in done.stdout


@pytest.mark.slow
def test_a_files_rows_do_not_replace_a_built_in_variants(tmp_path):
    """Else tighter rows would certify a bound under the variant's name."""
    problem, path = f.UpstreamDirect(truth.small_binder(64)), tmp_path / "r.json"
    solve(replace(problem, variants=[f.CpePowerLimit(-6)]), "model", gap=0.1).save(path)
    tight = verify(path)
    loose = verify(
        rewritten(path, variants=[{"name": "CpePowerLimit", "settings": {"power_dbm": 9}}])
    )
    assert tight.passed and tight.bound_mbps < solve(problem).sustained_mbps <= loose.bound_mbps


def test_what_cannot_be_checked_says_so_everywhere(scenario, p2mp):
    problem = f.UpstreamDirect(scenario, variants=[Product()])
    result = solve(problem, "model", solver="scip")
    report = certify(problem, result, against=solve(replace(problem, variants=[])))
    assert not (result.active[:2] == 0).any(axis=1).all() and result.bound_source == "solver"
    assert report.feasible and (report.loss, report.gap, report.bound_mbps) == (None, None, None)
    assert result.not_checked == report.not_checked == ("product",)
    assert not report.to_dict()["constraints"][-1]["checked"]
    table = compare(scenario, [40], ["model"], variants=[Product()], solver="scip")
    result.save("r.json")
    shown = p2mp("verify", "r.json").stdout
    for summary in (repr(result), repr(report), table.rows[0].note, shown):
        assert "not checked: product" in summary.lower()
    assert "Verified." not in shown


def test_a_variants_own_check_covers_a_nonlinear_row_while_its_code_is_there(scenario, tmp_path):
    problem = f.UpstreamDirect(scenario, variants=[CheckedProduct()])
    result = solve(problem, "model", solver="scip")
    assert certify(problem, result).loss is not None and not result.not_checked
    result.save(tmp_path / "r.json")
    report = verify(tmp_path / "r.json")
    assert report.passed and report.not_checked == ("product",) and report.loss is None


def test_a_nonlinear_objective_shows_its_value_on_the_models_word(scenario):
    problem = f.UpstreamDirect(scenario)
    model = problem.model()
    model.objective.set_value(model.rate_mbps["1"] * model.rate_mbps["4"])
    result = solve(problem, "model", model=model, solver="scip")
    report = certify(problem, result)
    assert result.objective_value == pytest.approx(result.rates_mbps[0] * result.rates_mbps[3])
    assert report.passed and report.not_checked == ("the objective",) and report.loss is None


def test_an_edited_result_of_format_1_verifies_with_the_caveat(scenario, tmp_path):
    document, path = solve(f.UpstreamFdma(scenario)).to_dict(), tmp_path / "r.json"
    later = ("objective_value", "objective_bound", "objective_sense", "found_by", "formulation")
    old = {key: value for key, value in document.items() if key not in later}
    path.write_text(json.dumps(old | {"edited": True, "method": "model"}))
    report = verify(path)
    assert (
        report.passed and report.not_checked == ("the edits to the model",) and report.loss is None
    )
    assert "not checked" in repr(f.load_result(path))


@pytest.mark.parametrize(
    "term",
    [
        [1, "holds", 99, 0],
        [1, "holds", -1, 0],
        [1, "power_mw", 0, 0],
        [1, "variable", "x"],
        ["a"],
        [np.nan, "holds", 0, 0],
    ],
)
def test_damaged_rows_are_refused(scenario, tmp_path, term):
    result, path = (
        solve(f.UpstreamDirect(scenario, variants=[KeptOff()]), "model"),
        tmp_path / "r.json",
    )
    document = result.to_dict()
    document["formulation"]["rows"][0]["terms"] = [term]
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="damaged"):
        verify(path)


def test_rows_that_a_result_never_saw_are_not_passed_in_silence(scenario, tmp_path):
    plain = f.UpstreamDirect(scenario)
    model = plain.model()
    model.some = pyo.Constraint(expr=model.holds[0, "1"] == 0)
    edited, varied = solve(plain, "model", model=model), replace(plain, variants=[KeptOff()])
    assert certify(varied, edited).not_checked == ("KeptOff",)

    solve(varied, "model").save(tmp_path / "r.json")
    loaded = f.load_result(tmp_path / "r.json")
    more = replace(loaded.problem, variants=[*loaded.problem.variants, Product()])
    assert "Product" in certify(more, loaded.active).not_checked
    with pytest.raises(InputError, match="does not hold its code"):
        solve(loaded.problem, "model")


def test_a_variant_that_needs_more_than_the_outline_is_not_checked():
    class LowPower(f.Variant):
        def constrain(self, model, problem):
            model.low = pyo.Constraint(model.slots, rule=lambda m, *slot: m.power[slot] <= 2)

    problem = f.DownstreamPower(truth.small_binder(7), variants=[LowPower()])
    quick = solve(replace(problem, variants=[]), "heuristic")
    assert certify(problem, quick).not_checked == ("LowPower",)


def capped(kind, line, most_tones):
    class Capped(kind):
        def model(self):
            model = super().model()
            held = sum(model.holds[tone, line] for tone in model.tones)
            model.cap = pyo.Constraint(expr=held <= most_tones)
            return model

    return Capped


def tiny(kind):
    return capped(kind, "1", 1)(truth.random_scenario(1, crosstalk=0.8, tones=5))


@pytest.mark.slow
@pytest.mark.parametrize("kind", AT_MASK)
def test_its_optimum_is_that_of_brute_force(kind, tmp_path):
    problem = tiny(kind)
    points = random_rows.every_allocation(problem)
    least_mbps, allowed = points.rates_mbps.min(axis=1), points.holds[:, :, 0].sum(axis=1) <= 1
    result = solve(problem, "model", gap=0)
    assert result.sustained_mbps == pytest.approx(least_mbps[allowed].max())
    assert result.sustained_mbps < 0.99 * least_mbps.max()
    result.save(tmp_path / "r.json")
    report = verify(tmp_path / "r.json")
    assert report.passed and not report.not_checked
    assert [row.name for row in result.formulation.rows] == ["cap"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind, crosstalk_db", [(f.UpstreamFdma, 10), (f.UpstreamDirect, -10), (f.DownstreamPower, 10)]
)
def test_it_is_certified_on_all_tones(kind, crosstalk_db):
    scenario = load_scenario("fttb-12", {"binder.crosstalk_mean_db": crosstalk_db})
    problem = capped(kind, "12", 100)(scenario)
    result = solve(problem, "model", gap=0.01)
    report = certify(problem, result)
    assert (result.active == 11).sum() <= 100 and report.passed and report.gap <= 0.01
    assert report.bound_mbps < 0.9 * solve(kind(scenario)).sustained_mbps


def test_it_may_be_in_cvxpy():
    class Quiet(f.UpstreamPower):
        def model(self):
            model = super().model()
            power = model.var_dict["power"]
            return cp.Problem(model.objective, [*model.constraints, power[:, 0] <= 1e-3])

    scenario = truth.at_snr(0, 30, 3, 2, 2)
    problem = Quiet(scenario)
    result = solve(problem, "model")
    assert np.all(result.power_mw[:, 0] <= 1.000001e-3 * scenario.mask_mw)
    report = certify(problem, result)
    assert (
        report.passed and report.bound_mbps < 0.9 * solve(f.UpstreamPower(scenario)).sustained_mbps
    )


@pytest.mark.parametrize("method", ["paper", "heuristic"])
def test_other_methods_refuse_it_unless_it_changes_nothing(method):
    class Same(f.UpstreamFdma):
        def model(self):
            return super().model()

    problem = tiny(f.UpstreamFdma)
    with pytest.raises(UnsupportedError, match=r"Capped.model\(\).*Use the method fast or model"):
        solve(problem, method)
    same, plain = (solve(kind(problem.scenario), method) for kind in (Same, f.UpstreamFdma))
    assert same.sustained_mbps == plain.sustained_mbps


def test_an_allocation_that_breaks_it_is_not_feasible():
    problem = tiny(f.UpstreamFdma)
    plain = solve(f.UpstreamFdma(problem.scenario), gap=0)
    assert (plain.active == 0).sum() > 1
    assert not certify(problem, plain.active).feasible
    assert not certify(problem, plain).passed
    with pytest.raises(InputError, match="cap: it comes to"):
        as_result(problem, plain.active)


def test_it_is_what_gets_exported(tmp_path):
    export_model(tiny(f.UpstreamDirect), tmp_path / "m.lp")
    assert "cap" in (tmp_path / "m.lp").read_text()


def test_the_relaxation_of_48_refuses_it():
    with pytest.raises(UnsupportedError, match="model"):
        solve_relaxation(tiny(f.DownstreamPower))


def test_a_forgotten_return_is_named():
    class Forgetful(f.UpstreamDirect):
        def model(self):
            super().model()

    with pytest.raises(InputError, match=r"Start from problem.model\(\)"):
        solve(Forgetful(truth.random_scenario(0)), "model")
