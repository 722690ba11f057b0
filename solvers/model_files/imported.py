"""What another solver's answer is worth, and its result with a bound of our own."""

from dataclasses import replace

import numpy as np

from ...formulations.allocation import active_of, by_line
from ...formulations.linear.scales import SIZE
from ...formulations.models.choices import Choices
from ...formulations.models.components import active_objective
from ...formulations.models.offered_patterns import INTEGRALITY
from ...formulations.models.tone_model import write_active
from ...formulations.models.values import write_usage
from ...formulations.problems.stated import StatedProblem
from ...formulations.results.result import Result
from ...network.support.errors import InputError
from ..core.bounds import INFEASIBLE
from ..core.evaluation import evaluate
from ..core.incumbent import Solution
from ..core.outcome import Outcome
from ..core.results import broken_result, result_of
from ..core.run import Run
from ..engine.job import Job
from ..plan import FINEST_TOLERANCE, refusal
from ..pricing.listed_patterns import ListedPatterns
from ..primal.power_fitting import fitted
from ..search.fdma import solve_by_milp, solve_without_rows
from .answers import Answer

METHOD = "imported"
_FITTED = "imported patterns, with our powers"
# A file may have only six digits, and a solver its own tolerance.
_ROUNDING = 1e-4
_FITTING_GAP = 1e-6
# HiGHS could spend all the time on a small model's bound, which would be only its claim.
_FEW_NODES = {"mip_max_nodes": 200}


def solution_of(job: Job, answer: Answer) -> tuple[Solution, list[str]]:
    """The answer under the true rates, and what to say of it."""
    stated, notes = job.stated, []
    integers = {}
    for name in (variable.name for variable in stated.formulation.variables if variable.whole):
        integers[name] = float(round(value := answer.values[name]))
        if abs(value - integers[name]) > INTEGRALITY:
            raise InputError(f"solution: {name} is {value}. Solve with its integer variables.")
    solution = evaluate(stated, answer.allocation(), job.run, answer.values, keeps_integers=True)
    for name, value in integers.items() - (solution.variable_values or {}).items():
        raise InputError(
            f"solution: {name} is {value:g}, outside its range in the exported model. Solve again."
        )
    if not stated.formulation.objective and stated.objective.has_level:
        notes.append(f"The file itself claims {answer.values['sustained_mbps']:.6f} Mbit/s.")
    can_fit = stated.problem.has_budgets and not stated.problem.rules.whole_bits
    if not can_fit or stated.formulation.unread or not stated.formulation.can_be_bounded:
        return solution, notes
    if solution.violation and not _holds_as_claimed(stated, solution, answer):
        return solution, notes
    better = _with_fitted_powers(job, solution, answer)
    if better is None:
        return solution, notes
    own = f"give {_figures(stated, solution)}"
    own += f", and there {solution.violation}" * bool(solution.violation)
    notes.append(f"Its powers {own}. Ours, for its patterns, give {_figures(stated, better)}.")
    return replace(better, found_by=_FITTED), notes


def _figures(stated: StatedProblem, solution: Solution) -> str:
    rate = f"{solution.usage.rates_mbps[stated.problem.rules.on].min():.6f} Mbit/s"
    if not stated.formulation.objective and stated.objective.has_level:
        return rate
    return f"an objective of {stated.sign * solution.value:.6g} at {rate}"


def _holds_as_claimed(stated: StatedProblem, solution: Solution, answer: Answer) -> bool:
    """Whether the file's rows hold at its own bits, so that only its tangents are at fault."""
    program, scenario = stated.presolved, stated.problem.scenario
    bits = by_line(active_of(solution.allocation), answer.bits, len(scenario.lines))
    usage = replace(solution.usage, bits=bits, rates_mbps=bits.sum(axis=0) * scenario.mbps_per_bit)
    z = np.array([answer.values[variable.name] for variable in program.variables])
    sums = program.on_q @ program.values_in(usage)
    sums += program.on_z @ z.clip(program.z_lower, program.z_upper)
    excess = np.maximum(sums - program.upper, program.lower - sums)
    return bool((excess * program.scales.row <= _ROUNDING * SIZE).all())


def _with_fitted_powers(job: Job, solution: Solution, answer: Answer) -> Solution | None:
    """Tangents overrate the logarithm, so a solver may waste good patterns on poor powers."""
    job = replace(job, run=Run.limited(_FITTING_GAP, job.run.remaining_s, None))
    stated = job.stated.strengthened or job.stated
    kind = ListedPatterns(job, Choices(job.problem, answer.active[:, None]))
    relaxation = kind.relax(stated, tolerance=FINEST_TOLERANCE)
    start = kind.choices.assignment_for(solution.allocation)
    found = fitted(stated, relaxation, start, answer.values, job.run)
    if found is None:
        return None
    found = evaluate(job.stated, found.allocation, job.run, answer.values, keeps_integers=True)
    gains = found.value > solution.value + _FITTING_GAP * abs(solution.value)
    return found if not found.violation and (gains or solution.violation) else None


def imported_result(job: Job, solution: Solution, notes: list[str]) -> Result:
    """It never has our own allocation, only our bound."""
    stated, run = job.stated, job.run
    ours = Outcome() if solution.violation else _own_solve(job)
    job.write_back(solution)
    if stated.formulation.hides_objective:  # only the model can tell its value
        model = job.model or job.problem.model()
        write_active(model, active_of(solution.allocation))
        write_usage(model, solution.usage, solution.variable_values)
        solution = replace(solution, value=stated.sign * active_objective(model)())
    bound = None if ours.bound is None or ours.bound.value == INFEASIBLE else ours.bound
    outcome = Outcome(bound=bound, message=" ".join(notes), stated=stated, solution=solution)
    outcome.note("The bound is from our own solve." * (bound is not None))
    outcome.unproven = stated.objective.has_further_levels
    if solution.violation:
        return broken_result(METHOD, outcome, run)
    return result_of(job.problem, METHOD, outcome, Run(run.gap), {"gap": run.gap})


def _own_solve(job: Job) -> Outcome:
    stated, problem = job.stated, job.problem
    if stated.not_checked or not stated.formulation.can_be_bounded:
        return Outcome()
    is_read = stated.formulation and not stated.formulation.unread
    has_one_level = not stated.objective.has_further_levels
    if is_read and has_one_level and not refusal(problem, "model", job.given):
        return solve_by_milp(problem, job.run, solver_options=_FEW_NODES, model=job.given)
    return solve_without_rows(problem, job.run)
