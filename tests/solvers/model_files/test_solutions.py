import numpy as np
import pyomo.environ as pyo
import pytest
import random_rows
import scaled_models
import truth
from other_solvers import SOLVERS, by_highs, by_scip

from p2mp.formulations import (
    Bands,
    Guarantees,
    Lexicographic,
    MaxRuns,
    Tiers,
    WholeBits,
    WireBudgets,
    make_problem,
)
from p2mp.network import InputError
from p2mp.solvers import export_model, read_solution, solve
from p2mp.validation import certify, verify

NAMES = ["gen", "inflow", "e1", "end", "2nd", "a b", "a+b", "a-b", "free", "Straße", "x" * 300]
NAMES += ["bin", "st", "nano", "power", "RHS", "x.below3", "ONE_VAR_CONSTANT", "max", "MARKER"]


@pytest.fixture
def files(tmp_path):
    return tmp_path / "m.lp", tmp_path / "m.sol"


def with_awkward_names(model, seed):
    """Renames the variables of a drawn model."""
    names = np.random.default_rng(seed).permutation(NAMES).tolist()
    for old in [name for name in model.component_map(pyo.Var) if name[1:].isdigit()]:
        part, name = model.component(old), names.pop()
        model.del_component(old)
        model.add_component(name + "_" * hasattr(model, name), part)
    return model


@pytest.mark.many_cases
@pytest.mark.parametrize("number, vectoring", [*scaled_models.AT_MASK, (48, "thp"), (48, "zf")])
@pytest.mark.parametrize("seed", range(2))
def test_models_in_any_units_come_back_as_brute_force_says(seed, number, vectoring, tmp_path):
    seed += 100 * (vectoring == "zf")
    case = scaled_models.Case.drawn(seed, number, vectoring)
    model, factor = case.written(scaled_models.Units(seed))
    problem, best = case.problem, case.worth(case.points).max()
    with_awkward_names(model, seed)
    for suffix in ("lp", "mps"):
        export_model(problem, path := tmp_path / f"m.{suffix}", model)
        for solver in (by_highs, by_scip):
            solver(path, solution := tmp_path / "m.sol")
            try:
                result = read_solution(problem, solution, model)
            except InputError as error:
                assert best == -np.inf and "found none" in str(error)
                continue
            report = certify(problem, result)
            assert report.passed, report
            worth = case.worth(random_rows.Points.of(result), slack=1e-7)[0]
            assert report.objective_value / factor == pytest.approx(worth, rel=1e-5, abs=1e-6)
            # In 48 the powers are only sampled, so brute force is a lower bound.
            assert worth >= best - 1e-5 * abs(best) - 1e-6
            assert report.objective_bound / factor >= best - 1e-6 * abs(best) - 1e-9


def admission(limit=2):
    """Line 1 holds few tones. Each line that gets 500 Mbit/s earns its price."""
    problem = make_problem(truth.four_lines(400), 40)
    model = problem.model()
    model.gen = pyo.Var(["A+", "A-", "2", "3"], domain=pyo.Binary)
    model.steps = pyo.Var(domain=pyo.Integers, bounds=(-3, None))
    model.served = pyo.ConstraintList()
    for line, var in zip(model.lines, model.gen.values(), strict=True):
        model.served.add(model.rate_mbps[line] >= 500 - 1e9 * (1 - var))
    held = sum(model.holds[k, "1"] for k in model.tones)
    model.cap = pyo.Constraint(expr=pyo.inequality(1, held, limit))
    model.count = pyo.Constraint(expr=model.steps >= held - 4)
    model.debt = pyo.Var(domain=pyo.Integers)
    model.owed = pyo.Constraint(expr=model.debt >= model.steps)
    model.objective.expr = model.sustained_mbps + 50 * sum(model.gen.values()) - model.debt + 7
    return problem, model


def best_admission(problem):
    points = random_rows.every_allocation(problem)
    held, rates = points.holds[:, :, 0].sum(axis=1), points.rates_mbps
    worth = rates.min(axis=1) + 50 * (rates >= 500).sum(axis=1) - (held - 4) + 7
    return worth[(held >= 1) & (held <= 2)].max()


@pytest.mark.many_cases
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_reads_the_file_and_we_read_its_answer(solver, suffix, tmp_path):
    (problem, model), solution = admission(), tmp_path / "m.sol"
    best = best_admission(problem)
    assert export_model(problem, path := tmp_path / f"m.{suffix}", model) == []
    assert SOLVERS[solver](path, solution) == pytest.approx(best if suffix == "lp" else -best)
    result = read_solution(problem, solution, model)
    assert result.objective_value == pytest.approx(best) == pyo.value(model.objective)
    assert list(result.value("gen").values()) == (result.rates_mbps >= 500).tolist()
    result.save(tmp_path / "r.json")
    assert verify(tmp_path / "r.json").objective_bound >= best * (1 - 1e-9)

    # However it is cut, it is refused, or what was lost did not matter.
    text = solution.read_text()
    for end in range(0, len(text), len(text) // 20) if suffix == "lp" else ():
        solution.write_text(text[:end])
        try:
            again = read_solution(problem, solution, model, time_limit_s=1e-3)
        except InputError:
            continue
        assert again.objective_value == result.objective_value and again.status != "failed"


@pytest.mark.many_cases
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("number, variants", [(34, []), (40, []), (48, [WholeBits()])])
def test_a_fixed_choice_comes_back(number, variants, suffix, tmp_path):
    problem = make_problem(truth.random_scenario(0, 3, 2, 3), number, variants=variants)
    model, solution = problem.model(), tmp_path / "m.sol"
    choice = model.assigned[0, "1"] if number == 40 else model.pattern_used[0, 3]
    choice.fix(1)
    export_model(problem, path := tmp_path / f"m.{suffix}", model)
    assert choice.fixed and choice.bounds == (0, 1)
    best = abs(by_scip(path, solution))
    report = certify(problem, read_solution(problem, solution, model))
    assert report.passed and report.sustained_mbps == pytest.approx(best)
    assert best == pytest.approx(solve(problem, "model", model=model, gap=0).sustained_mbps)


def test_the_bound_is_that_of_the_edited_model(files):
    problem, model = admission(limit=1)
    export_model(problem, files[0], model)
    by_highs(*files)
    ours = certify(problem, solve(problem, "model", model=model))
    report = certify(problem, read_solution(problem, files[1], model))
    assert report.loss.high == pytest.approx(ours.loss.high, abs=1e-9)


def test_a_solution_of_another_problem_is_refused(files):
    problem = make_problem(truth.four_lines(400), 40)
    model = problem.model()
    model.cap = pyo.Constraint(expr=model.holds[0, "1"] <= 0)
    export_model(problem, files[0], model)
    by_scip(*files)
    looser = problem.model()
    looser.cap = pyo.Constraint(expr=looser.holds[0, "1"] + looser.holds[1, "1"] <= 1)
    for other, given, words in [
        (problem, None, "other rows.*any model="),
        (problem, looser, "other rows"),
        (make_problem(problem.scenario, 61), None, "for problem 40"),
        (make_problem(truth.four_lines(1), 40), None, r"profile\.tone_step=400"),
        (make_problem(problem.scenario, 40, variants=[Tiers({"1": 2})]), None, "or variant"),
        (make_problem(problem.scenario.with_groups([[0, 1], [2, 3]]), 40), None, "grouping"),
    ]:
        with pytest.raises(InputError, match=words):
            read_solution(other, files[1], given)


def test_a_file_without_the_mark_must_show_that_it_belongs(files):
    problem = make_problem(truth.four_lines(400), 40)
    export_model(problem, files[0])
    by_highs(*files, style=3)
    rows = files[1].read_text().split("\n")
    mark = next(i for i, row in enumerate(rows) if "p2mp_40_" in row)
    files[1].write_text("\n".join(rows[:mark] + rows[mark + 2 :]))
    assert read_solution(problem, files[1]).sustained_mbps == pytest.approx(
        truth.brute_force(problem)
    )
    with pytest.raises(InputError, match=r"6 tones .* has 2,005.*tone_step=400"):
        read_solution(make_problem(truth.four_lines(1), 40), files[1])
    with pytest.raises(InputError, match="is of another model"):
        read_solution(make_problem(problem.scenario, 61), files[1])


@pytest.mark.parametrize(
    "old, new, row", [("gen(3) 0", "gen(3) 1", "served[4]"), ("(1,1) 0", "(1,1) 1", "cap")]
)
def test_an_answer_that_breaks_a_row_is_not_mended(files, old, new, row, tmp_path):
    problem, model = admission(limit=1)
    model.poor = pyo.Constraint(expr=model.rate_mbps["4"] <= 400)
    model.idle = pyo.Constraint(expr=model.holds[1, "4"] + model.holds[1, "1"] <= 0)
    export_model(problem, files[0], model)
    by_highs(*files)
    assert old in files[1].read_text()
    files[1].write_text(files[1].read_text().replace(old, new))
    result = read_solution(problem, files[1], model)
    result.save(tmp_path / "r.json")
    for report in (certify(problem, result), verify(tmp_path / "r.json")):
        assert not report.passed and row in [check.name for check in report.failures]
        assert all(check.passed for check in report.claims)
    assert result.status == "failed" and result.objective_bound is None


def test_an_older_answer_is_told_which_new_row_it_breaks(files):
    problem = make_problem(truth.four_lines(400), 40)
    export_model(problem, files[0])
    by_scip(*files)
    model = problem.model()
    model.cap = pyo.Constraint(expr=sum(model.holds[k, "3"] for k in model.tones) <= 1)
    report = certify(problem, read_solution(problem, files[1], model))
    assert not report.passed and [check.name for check in report.failures] == ["cap"]


@pytest.mark.parametrize("solver", [by_highs, by_scip])
def test_silence_is_a_solution(solver, files):
    problem = make_problem(truth.four_lines(400), 34)
    model = problem.model()
    model.objective.expr = -sum(model.holds.values())
    export_model(problem, files[0], model)
    solver(*files)
    result = read_solution(problem, files[1], model)
    assert certify(problem, result).passed and not result.power_mw.any()


@pytest.mark.parametrize("variant", [MaxRuns(1), Guarantees({"4": 800}), Lexicographic()])
def test_a_variant_needs_no_model(variant, files):
    problem = make_problem(truth.four_lines(400), 40, variants=[variant])
    export_model(problem, files[0])
    by_scip(*files)
    result = read_solution(problem, files[1])
    assert result.sustained_mbps == pytest.approx(solve(problem, "model", gap=0).sustained_mbps)
    assert certify(problem, result).passed
    assert result.status != "optimal" or not isinstance(variant, Lexicographic)


@pytest.mark.slow
@pytest.mark.parametrize("variants", [[], [WireBudgets(), Bands(2)]])
def test_powers_that_waste_the_patterns_are_fitted_and_credited_to_us(variants, files):
    problem = make_problem(truth.random_scenario(1, 3, 2, 4), 48, variants=variants)
    export_model(problem, files[0])
    best = by_highs(*files)
    whole = read_solution(problem, files[1])
    assert whole.sustained_mbps == pytest.approx(best, rel=1e-5)
    rows = [row.split() for row in files[1].read_text().splitlines()]
    for row in (row for row in rows if row and row[0].startswith("power(")):
        row[1] = str(float(row[1]) / 4)
    files[1].write_text("".join(" ".join(row) + "\n" for row in rows))
    result = read_solution(problem, files[1])
    assert (
        result.sustained_mbps == pytest.approx(best, rel=1e-5) and certify(problem, result).passed
    )
    np.testing.assert_array_equal(result.active, whole.active)
    assert result.found_by == "imported patterns, with our powers"
    assert float(result.message.split("Its powers give ")[1].split()[0]) < 0.95 * best


def test_powers_that_break_a_row_are_not_fitted(files):
    problem = make_problem(truth.random_scenario(1, 3, 2, 4), 48)
    export_model(problem, files[0])
    by_highs(*files)
    model = problem.model()
    spent_mw = sum(model.power_mw[k, "1"] for k in model.tones)
    model.cap = pyo.Constraint(expr=spent_mw <= 1e-4 * problem.scenario.budget_mw)
    report = certify(problem, read_solution(problem, files[1], model))
    assert [check.name for check in report.failures] == ["cap"]


def test_a_quadratic_row_goes_along_and_is_shown_as_not_checked(files):
    problem = make_problem(truth.four_lines(400), 40)
    model = problem.model()
    model.side, model.other = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(3, 4))
    model.square = pyo.Constraint(expr=model.side * model.other <= 9)
    model.objective.expr = model.sustained_mbps + model.side
    export_model(problem, files[0], model)
    assert by_scip(*files) == pytest.approx(truth.brute_force(problem) + 3)
    report = certify(problem, result := read_solution(problem, files[1], model))
    assert report.not_checked == ("square",) and report.loss is None
    assert result.value("side") == pytest.approx(3, rel=1e-6)


@pytest.mark.parametrize(
    "text, words",
    [
        ("c Rows: 2\ns mip 2 3 o 5\nj 1 5\n", "raw style.*glpsol -o"),
        ('     1,"c_u_cap_ ","L","SB",1,0\n', "writeSlxSol"),
        ('{ "SolutionInfo": { "Status": 2}}', "Write it as .sol"),
        ("Infeasible - objective value 3\n 0 sustained_mbps 3 0\n", "found none"),
    ],
)
def test_a_style_that_is_not_read_is_named(text, words, files):
    files[1].write_text(text)
    with pytest.raises(InputError, match=words):
        read_solution(make_problem(truth.four_lines(400), 40), files[1])
