import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest
import truth
from cases import TINY
from other_solvers import by_scip

from p2mp.formulations import Bands, WholeBits, make_problem, problem_link
from p2mp.network import UnsupportedError
from p2mp.solvers import export_model, read_solution, solve
from p2mp.validation import certify

AWKWARD = ["Flat 1", "Flat_1", "=1+1", "idle"]


@pytest.mark.many_cases
@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize(
    "number, variants",
    [(34, []), (40, []), (48, []), (61, []), (34, [Bands(3)]), (48, [WholeBits()])],
)
def test_exported_models_solve_elsewhere_and_read_back(number, variants, suffix, tmp_path):
    channel = truth.random_scenario(0, level=0.03).upstream
    scenario = truth.from_channel(channel, 2, lines=AWKWARD)
    problem = make_problem(scenario, number, variants=variants)
    ours = solve(problem, "model", gap=1e-7).sustained_mbps
    path = str(tmp_path / f"model.{suffix}")
    assert export_model(problem, path) == []
    assert "every_line_sustains(Flat_1)" in (tmp_path / f"model.{suffix}").read_text()

    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    highs.readModel(path)
    highs.run()
    highs.writeSolution(str(tmp_path / "raw.sol"), 0)
    highs.writeSolution(str(tmp_path / "pretty.sol"), 1)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(path)
    scip.optimize()
    scip.writeBestSol(str(tmp_path / "scip.sol"))
    expected = [ours if suffix == "lp" else -ours] * 2
    assert [highs.getObjectiveValue(), scip.getObjVal()] == pytest.approx(expected, rel=1e-6)
    for name in ("raw", "pretty", "scip"):
        report = certify(problem, read_solution(problem, tmp_path / f"{name}.sol"))
        assert report.passed and report.sustained_mbps == pytest.approx(
            ours, rel=1e-4 if number == 48 else 1e-9
        )


@pytest.mark.many_cases
@pytest.mark.parametrize("number, variants", [(34, []), (34, [Bands(8)]), (48, [])])
def test_a_model_with_too_many_patterns_is_exported_on_a_shortlist(
    number, variants, tmp_path, monkeypatch
):
    monkeypatch.setattr(problem_link, "MAX_PATTERNS", 10)
    monkeypatch.setattr("p2mp.solvers.plan._FEW_SLOTS", 10)
    problem = make_problem(truth.random_scenario(1, 6, 3, tones=16), number, variants=variants)
    assert "shortlist" in export_model(problem, tmp_path / "m.lp")[0]
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "m.lp"))
    # Proving the optimum would take a minute more.
    highs.setOptionValue("objective_target", solve(problem).sustained_mbps * (1 - 2e-3))
    highs.run()
    highs.writeSolution(str(tmp_path / "m.sol"), 0)
    report = certify(problem, read_solution(problem, tmp_path / "m.sol"))
    tolerance = 1e-2 if number == 48 else 1e-6
    assert report.passed
    assert report.sustained_mbps == pytest.approx(highs.getObjectiveValue(), rel=tolerance)
    assert highs.getObjectiveValue() >= solve(problem).sustained_mbps * (1 - 2e-4)


def test_export_and_certify_commands(p2mp, tmp_path):
    assert p2mp("export", *TINY, "-p", "61", "--out", "m.lp").returncode == 0
    scip = pyscipopt.Model()
    scip.readProblem("m.lp")
    scip.optimize()
    scip.writeBestSol("m.sol")
    assert p2mp("certify", "fttb-12", "m.sol", *TINY, "-p", "61", "--out", "r.json").returncode == 0
    assert p2mp("verify", "r.json").returncode == 0
    for arguments, words in [
        (["certify", "fttb-12", "m.sol", *TINY, "-p", "34"], "exported for problem 61"),
        (["certify", "fttb-12", "r.json", *TINY], "holds no allocation"),
        (["export", *TINY, "-p", "18", "--out", "m.lp"], "conic"),
        (["export", *TINY, "--out", "m.txt"], ".mps or .lp"),
    ]:
        done = p2mp(*arguments)
        assert done.returncode == 2 and words in done.stderr


def test_exporting_leaves_the_users_model_as_it_was(tmp_path):
    problem = make_problem(truth.random_scenario(0, 3, 2, 2), 48)
    model = problem.model()
    model.cap = pyo.Constraint(expr=model.power_mw[0, "1"] <= 1e-3)
    before = [row.name for row in model.component_data_objects(active=True)]
    export_model(problem, tmp_path / "m.mps", model)
    assert [row.name for row in model.component_data_objects(active=True)] == before


@pytest.mark.parametrize(
    "unit, suffix, factor",
    [(1, "lp", 1), (-1e6, "lp", 1), (1, "mps", -1), (-1, "mps", 1), (1e-9, "lp", 1e9)],
)
def test_the_header_gives_the_factor_on_the_objective(unit, suffix, factor, tmp_path):
    problem, path = make_problem(truth.four_lines(400), 40), tmp_path / f"m.{suffix}"
    model = problem.model()
    model.objective.expr = unit * model.sustained_mbps
    model.objective.sense = pyo.maximize if unit > 0 else pyo.minimize
    notes = export_model(problem, path, model)
    assert f" {factor:g} times the objective" in path.read_text().partition("\n")[0]
    assert bool(notes) == (abs(factor) != 1) and "OBJSENSE" not in path.read_text()
    expected = factor * unit * truth.brute_force(problem)
    assert by_scip(path, tmp_path / "m.sol") == pytest.approx(expected)


def test_a_row_that_no_file_can_hold(tmp_path):
    problem = make_problem(truth.random_scenario(0), 40)
    model = problem.model()
    model.odd = pyo.Constraint(expr=pyo.log(1 + model.rate_mbps["1"]) <= 1)
    for name in ("m.lp", "m.mps"):
        with pytest.raises(UnsupportedError, match="cannot hold it"):
            export_model(problem, tmp_path / name, model)
    assert not list(tmp_path.iterdir())
