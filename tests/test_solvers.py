import json
from dataclasses import replace
from importlib.util import find_spec

import highspy
import pyscipopt
import pytest
import truth

from p2mp.formulations import Bands, UpstreamFdma, UpstreamPower, WholeBits, make_problem
from p2mp.network import InputError
from p2mp.solvers import export_model, read_solution, solve
from p2mp.solvers.backends import milp as milp_backends
from p2mp.validation import certify

AWKWARD = ["Flat 1", "Flat_1", "=1+1", "idle"]
TINY = (
    "--set",
    "profile.tone_step=400",
    "--set",
    "binder.lengths_m=[30,70,110]",
    "--set",
    "groups=2",
)


@pytest.mark.parametrize("number", [34, 40, 48, 61])
def test_scip_agrees_with_highs(number):
    problem = make_problem(truth.random_scenario(0), number)
    results = [
        solve(problem, "model", solver=s, gap=1e-7, warm_start=s == "SCIP")
        for s in ("highs", "scip", "SCIP")
    ]
    assert [result.status for result in results] == ["optimal"] * 3
    assert [r.sustained_mbps for r in results] == pytest.approx(
        [results[0].sustained_mbps] * 3, rel=1e-6
    )


def test_scs_agrees_with_clarabel():
    problem = UpstreamPower(truth.random_scenario(0, tones=2, profile={"gap_db": 0}))
    first, second = (solve(problem, "model", solver=name) for name in ("clarabel", "scs"))
    assert second.sustained_mbps == pytest.approx(first.sustained_mbps, rel=1e-5)


def test_a_solver_of_pyomos_classic_interface():
    problem = UpstreamFdma(truth.random_scenario(0))
    result = solve(problem, "model", solver="appsi_highs", warm_start=False)
    assert result.sustained_mbps == pytest.approx(truth.brute_force(problem), rel=1e-3)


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


def test_options_reach_the_solver(p2mp):
    arguments = ["solve", "--set", "profile.tone_step=64", "-m", "model", "--cold", "--json"]
    done = p2mp(*arguments, "--solver-option", "time_limit=0", "--solver-option", "presolve=off")
    assert done.returncode == 1 and json.loads(done.stdout)["status"] == "time-limit"


def test_scip_out_of_time_with_no_incumbent():
    result = solve(
        UpstreamFdma(truth.small_binder()), "model", solver="scip", warm_start=False, time_limit_s=0
    )
    assert (result.status, result.active) == ("time-limit", None)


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
    assert [highs.getObjectiveValue(), scip.getObjVal()] == pytest.approx([ours] * 2, rel=1e-6)
    for name in ("raw", "pretty", "scip"):
        report = certify(problem, read_solution(problem, tmp_path / f"{name}.sol"))
        assert report.passed and report.sustained_mbps == pytest.approx(
            ours, rel=1e-4 if number == 48 else 1e-9
        )


def test_export_and_certify_commands(p2mp, tmp_path):
    assert p2mp("export", *TINY, "-p", "61", "--out", "m.lp").returncode == 0
    scip = pyscipopt.Model()
    scip.readProblem("m.lp")
    scip.optimize()
    scip.writeBestSol("m.sol")
    assert p2mp("certify", "fttb-12", "m.sol", *TINY, "-p", "61", "--out", "r.json").returncode == 0
    assert p2mp("verify", "r.json").returncode == 0
    for arguments, words in [
        (["certify", "fttb-12", "m.sol", *TINY, "-p", "34"], "not in the model"),
        (["certify", "fttb-12", "r.json", *TINY], "holds no allocation"),
        (["export", *TINY, "-p", "18", "--out", "m.lp"], "conic"),
        (["export", *TINY, "--out", "m.txt"], ".mps or .lp"),
    ]:
        done = p2mp(*arguments)
        assert done.returncode == 2 and words in done.stderr


def test_crosscheck_passes(p2mp):
    # SCS can take minutes here. It has a smaller test of its own.
    solvers = ["--solver", "highs,scip,clarabel"]
    done = p2mp("crosscheck", *TINY, *solvers, "--time-limit", "60", "--json")
    problems = json.loads(done.stdout)["problems"]
    assert done.returncode == 0 and {case["problem"] for case in problems} == {18, 34, 40, 48, 61}
    for case in problems:
        assert len(case["routes"]) >= 2
        assert all(route["bound_mbps"] is not None for route in case["routes"])


@pytest.mark.parametrize(
    "lie, words",
    [
        (lambda answer: replace(answer, bound=0.99 * answer.bound), "above the bound"),
        (
            lambda answer: replace(answer, found=False, bound=None, stop="infeasible"),
            "says infeasible",
        ),
    ],
)
def test_crosscheck_fails_on_a_back_end_that_lies(p2mp, monkeypatch, lie, words):
    honest = milp_backends.solve_with_highs
    monkeypatch.setattr(milp_backends, "solve_with_highs", lambda *given: lie(honest(*given)))
    done = p2mp("crosscheck", *TINY, "-p", "34")
    assert done.returncode == 1 and words in " ".join(done.stdout.split())
    assert "tolerance" in done.stdout
