import json
import logging
import re
import shutil
import subprocess
import sys

import pyomo.environ as pyo
import pytest
import truth
from pyomo.common.tempfiles import TempfileManager

from p2mp.formulations import UpstreamFdma, make_problem
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.solvers.backends import milp, other_milp
from p2mp.solvers.backends.request import Request
from p2mp.solvers.core.run import Run
from p2mp.validation import certify


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


PROGRAMS = [pytest.param("cbc", marks=needs("cbc")), pytest.param("glpk", marks=needs("glpsol"))]


def whole(problem, solver, **options):
    return solve(problem, "model", solver=solver, whole=True, **options)


@pytest.mark.parametrize("solver", PROGRAMS)
@pytest.mark.parametrize("number", [34, 40, 61])
@pytest.mark.parametrize("warm", [False, True])
def test_against_brute_force(solver, number, warm):
    problem = make_problem(truth.random_scenario(0), number)
    result, best = whole(problem, solver, gap=0, warm_start=warm), truth.brute_force(problem)
    assert result.sustained_mbps == pytest.approx(best) and certify(problem, result).passed
    assert best <= result.solver_bound_mbps <= best + 1e-3


@pytest.mark.parametrize("solver", PROGRAMS)
def test_a_stop_at_the_gap_keeps_its_bound(solver):
    problem = UpstreamFdma(
        truth.small_binder(128, groups=2, **{"binder.lengths_m": [20, 50, 80, 120]})
    )
    result, best = (
        whole(problem, solver, gap=0.05, warm_start=False),
        whole(problem, "highs", gap=0),
    )
    assert (result.status, result.message) == ("optimal", "")
    assert best.sustained_mbps <= result.solver_bound_mbps <= 1.06 * result.sustained_mbps


@pytest.mark.parametrize("solver", PROGRAMS)
def test_a_bad_option_gets_one_line(p2mp, solver):
    done = p2mp("solve", "-m", "model", "--solver", solver, "--solver-option", "nonsense=3")
    assert done.returncode == 2 and not done.stdout
    assert len(done.stderr.splitlines()) == 1 and "nonsense" in done.stderr


@pytest.mark.parametrize(
    "solver, ours_s, options, limit_s",
    [
        pytest.param("cbc", 5.5, {"seconds": 99}, 5.5, marks=needs("cbc")),
        pytest.param("cbc", 5.5, {"SEC": "2"}, 2, marks=needs("cbc")),
        pytest.param("glpk", 5.5, {"tmlim": 99}, 5, marks=needs("glpsol")),
        pytest.param("glpk", 5.5, {"tmlim": 2}, 2, marks=needs("glpsol")),
        pytest.param("glpk", 0.5, {}, 1, marks=needs("glpsol")),
    ],
)
def test_a_program_gets_the_shorter_time_limit(
    knapsack, monkeypatch, solver, ours_s, options, limit_s
):
    def recorded(command, *given, **keys):
        words.extend(command)
        return run(command, *given, **keys)

    run, words = subprocess.run, []
    monkeypatch.setattr(subprocess, "run", recorded)
    milp.solve_milp(knapsack[0], solver, Request(0, ours_s, options=options), Run())
    limits = re.findall(r"(?i)-(?:sec\w*|tmlim) (\S+)", " ".join(words))
    assert set(map(float, limits)) == {limit_s}


@needs("cbc")
def test_a_cutoff_gives_no_false_claim(knapsack):
    model, optimum = knapsack
    end = milp.solve_milp(model, "cbc", Request(0, 1e6, options={"cutoff": -optimum - 1}), Run())
    assert (end.stop, end.bound) == ("time-limit", None) and "no claim" in end.message


@needs("cbc")
def test_cbc_gets_the_warm_start_and_the_clock_on_the_wall(capfd):
    problem = UpstreamFdma(truth.random_scenario(0))
    result = whole(problem, "cbc", log=True)
    log = capfd.readouterr().err
    assert "-timeMode elapsed" in log and result.message.count("failed") == 0
    cost = log.split("MIPStart provided")[1].split("Integer solution of ")[1].split()[0]
    assert -float(cost) == pytest.approx(solve(problem).sustained_mbps, rel=1e-4)


@pytest.mark.slow
@needs("cbc")
def test_only_json_reaches_standard_output():
    """In a process of its own, since Pyomo's log keeps the stream that it first saw."""
    arguments = ["solve", "--set", "profile.tone_step=64", "-m", "model", "--whole", "--json"]
    arguments += ["--solver", "cbc", "--solver-option", "maxNodes=0", "--gap", "0", "--log"]
    done = subprocess.run([sys.executable, "-m", "p2mp.cli", *arguments], capture_output=True)
    assert done.stderr.count(b"Welcome to the CBC") == 1
    result = json.loads(done.stdout)
    assert "limit of its options" in result["message"]
    assert result["sustained_mbps"] < result["solver_bound_mbps"] < 1.01 * result["bound_mbps"]


class Licensed:
    """A solver that prints, logs, and refuses models of some size."""

    def __init__(self, most_variables):
        self.most_variables = most_variables

    def solve(self, model, **options):
        print("Restricted licence")
        logging.getLogger("pyomo.solvers").warning("Loading a result with a warning")
        if model.nvariables() > self.most_variables:
            raise RuntimeError("Model too large\n  for this licence.")
        return pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False)


def test_a_missing_licence_and_a_size_limit(monkeypatch, capfd):
    problem = UpstreamFdma(truth.random_scenario(0))
    monkeypatch.setattr(other_milp, "pyomo_solver", lambda _: Licensed(0))
    with pytest.raises(InputError, match="^solver: mosek cannot run: Model too large for this"):
        whole(problem, "mosek")
    monkeypatch.setattr(other_milp, "pyomo_solver", lambda _: Licensed(5))
    result = whole(problem, "mosek", warm_start=False)
    assert result.status == "failed" and result.active is None
    assert result.message == "mosek failed: Model too large for this licence."
    assert not capfd.readouterr().out


def test_a_program_of_scip_does_without_pyscipopt(monkeypatch):
    monkeypatch.setattr(milp, "find_spec", lambda _: None)
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    monkeypatch.setattr(other_milp, "pyomo_solver", lambda _: Licensed(10**6))
    problem = UpstreamFdma(truth.random_scenario(0))
    found = whole(problem, "scip", warm_start=False).sustained_mbps
    assert found == pytest.approx(truth.brute_force(problem), rel=1e-3)


@needs("cbc")
def test_a_program_that_ignores_its_limit_is_ended(monkeypatch, tmp_path):
    def deaf(command, *given, timeout=None, **options):
        if "-import" not in command:
            return run(command, *given, timeout=timeout, **options)
        assert timeout == 13 and list(tmp_path.iterdir())
        raise subprocess.TimeoutExpired(command, timeout)

    run, model = subprocess.run, UpstreamFdma(truth.random_scenario(0)).model()
    monkeypatch.setattr(subprocess, "run", deaf)
    monkeypatch.setattr(TempfileManager, "tempdir", str(tmp_path))
    termination = other_milp.solve_with_other(model, "cbc", Request(0.0, 10.0), Run())
    assert (termination.found, termination.stop) == (False, "time-limit") and not list(
        tmp_path.iterdir()
    )
