"""Independent routes to one optimum, which must not contradict each other."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from ..formulations.base import Problem, chooses_precoders
from ..formulations.models.offered_patterns import MAX_SLOTS, slot_count
from ..formulations.objectives import SIGN
from ..formulations.problem_link import has_few_patterns
from ..formulations.problems.downstream_power import DownstreamPower
from ..formulations.problems.stated import StatedProblem
from ..formulations.robust import channels_of, is_robust
from ..network.display.progress import Progress, shown
from ..network.patterns import pattern_count
from ..network.scenario import Scenario
from ..network.support.errors import InputError, UnsupportedError
from ..solvers.backends.installed import available_solvers, is_conic
from ..solvers.backends.request import SolverOptions
from ..solvers.conic.relaxation import solve_relaxation
from ..solvers.plan import refusal
from ..validation.certification import stated_by
from .routes import TOLERANCES, CheckedProblem, CrossCheck, Route
from .rows import Row, certified_rows, show_unchecked, solved_row, within
from .selection import chosen_problems, small_gdfe
from .solver_options import by_solver

# With these, all of fttb-12 takes under two minutes on two cores.
_LIMITS_S = {18: 10.0, 34: 8.0, 40: 3.0, 48: 12.0, 61: 3.0}
_SMALL_LIMIT_S, _OWN_LIMIT_S = 2.0, 30.0
# Tones × patterns of a version on which the solvers get somewhere with the whole model.
_SMALL_SIZE = {34: 4000, 48: 600}


class _Plan(NamedTuple):
    """One route: a method, and for `model` its solver.

    Attributes:
        counts: the sources of a bound that are the route's own.
    """

    name: str
    method: str = "model"
    solver: str | None = None
    whole: bool = False
    counts: tuple[str, ...] = tuple(TOLERANCES)


_FAST = _Plan("fast", "fast")


def crosscheck(
    scenario: Scenario | Problem,
    problems: Iterable[int | str] | None = None,
    solvers: Sequence[str] | None = None,
    *,
    model: Any = None,
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    progress: Progress | bool | None = None,
    solver_options: Mapping[str, object] | None = None,
    log: bool = False,
) -> CrossCheck:
    """Solves by several routes, each from cold, and compares what they find and bound.

    Given a scenario, it runs each problem through `fast` and through each solver. A large problem
    also runs on fewer tones, where the solvers can prove something. Given a problem, and perhaps
    an edited `model` of it, it runs that as it stands, and also hands it whole to each solver.

    A solver that does not run fails the check. `progress` and `log` are as for `solve`. A key of
    `solver_options` names its solver, as in `{"highs:presolve": "off"}`. That may be left out if
    there is one solver, or if the option is one of HiGHS or SCIP.
    """
    names = list(solvers or available_solvers(conic=False) + available_solvers(conic=True))
    conic = [name for name in names if is_conic(name)]
    linear = [name for name in names if name not in conic]
    options = by_solver(solver_options or {}, names)
    if isinstance(scenario, Problem):
        if problems is not None:
            raise InputError("problems: one problem is given already. Leave this out.")
        cases = [(scenario, _OWN_LIMIT_S)]
    elif model is not None:
        raise InputError("model: pass the problem that it comes from, in place of a scenario.")
    else:
        cases = list(_cases(chosen_problems(scenario, problems, None)))
    checked: list[CheckedProblem] = []
    with suppress(KeyboardInterrupt), shown(progress, log) as bar:
        for index, (problem, limit_s) in enumerate(cases):
            limit_s = limit_s if time_limit_s is None else time_limit_s
            report = within(bar, problem.label, index / len(cases))
            own = conic if problem.shares_tones else linear
            rows, usual = {}, [_FAST, *(_Plan(name, solver=name) for name in own)]
            for plan in _own_plans(problem, model, own) if problem is scenario else usual:
                given: dict[str, Any] = {"gap": gap, "progress": report, "log": log}
                given["model"] = model
                if plan.solver is not None:
                    given |= {"solver": plan.solver, "solver_options": options.get(plan.solver)}
                    given |= {"warm_start": False, "time_limit_s": limit_s}
                    given |= {"whole": plan.whole or problem.shares_tones}
                rows[plan] = solved_row(problem, plan.method, **given)
                show_unchecked(rows[plan], plan.solver)
            relaxed = (_relaxed(problem, name, limit_s, options.get(name), log) for name in conic)
            checked.append(_compared_routes(problem, rows, relaxed))
    scenario = scenario.scenario if isinstance(scenario, Problem) else scenario
    return CrossCheck(scenario, tuple(checked), len(checked) < len(cases), options)


def _own_plans(problem: Problem, model: Any, solvers: list[str]) -> list[_Plan]:
    """For a user's problem. A solver that gets it whole answers with its own bound alone."""
    if not solvers:
        raise InputError(f"solvers: none of them can take problem {problem.number}. Name another.")
    formulation = StatedProblem.of(problem, model).formulation
    is_read = not formulation.unread
    suits_fast = is_read and formulation.can_be_bounded and not refusal(problem, "fast", model)
    plans = [_FAST] if suits_fast else []
    if problem.shares_tones:
        return plans + [_Plan(name, solver=name) for name in solvers]
    if is_read:
        plans += [_Plan(name, solver=name, counts=("certificate",)) for name in solvers]
    # An implicit model is no model that a solver could take.
    is_implicit = problem.has_budgets and (slot_count(problem) > MAX_SLOTS or is_robust(problem))
    is_implicit = is_implicit or chooses_precoders(problem)
    is_implicit = is_implicit or bool(problem.vectoring and not has_few_patterns(problem))
    if not is_read or not is_implicit or (model is not None and model.layout.listed):
        plans += [_Plan(f"{name}, whole", "model", name, True, ("solver",)) for name in solvers]
    return plans


def _cases(problems: list[Problem]) -> Iterator[tuple[Problem, float]]:
    """Yields each version of a problem that is run, with the seconds that a solver gets for it."""
    for index, problem in enumerate(problems):
        is_first = all(other.number != problem.number for other in problems[:index])
        step, limit_s = _thinning(problem), _LIMITS_S[problem.number]
        if problem.shares_tones:
            if is_first:
                yield small_gdfe(problem), limit_s
        elif step == 1 or (is_first and has_few_patterns(problem)):
            yield problem, limit_s
        if step > 1:
            with suppress(InputError):  # its variants need more tones
                yield replace(problem, scenario=problem.scenario.thinned(step)), _SMALL_LIMIT_S


def _thinning(problem: Problem) -> int:
    scenario = problem.scenario
    if problem.number not in _SMALL_SIZE:
        return 1
    affordable = _SMALL_SIZE[problem.number] // pattern_count(scenario.groups)
    tones = max(affordable, *map(len, scenario.groups))
    return max(scenario.shape[0] // tones, 1)


def _compared_routes(
    problem: Problem, solved: Mapping[_Plan, Row], relaxed: Iterable[Route]
) -> CheckedProblem:
    """`relaxed` are routes that are run only if the problem is a small 48 as the paper has it."""
    routes, conflicts, stated = [], [], None
    for plan, row in solved.items():
        if row.result is not None:  # one at a time, so that each route keeps its own bound
            stated = stated_by(problem, row.result)
            row = certified_rows(problem, [row], stated=stated)[0]
        routes.append(_route(plan, row))
        failures = row.report.failures if row.report else ()
        conflicts += [f"{plan.name} fails the check {c.name}: {c.detail}." for c in failures]
    is_plain = not problem.all_variants and not (stated and stated.edited)
    is_convex = problem.has_budgets and not chooses_precoders(problem)
    if is_convex and _thinning(problem) == 1 and is_plain:
        routes += relaxed
    conflicts += [
        f"{route.name} did not run. {route.note}".strip()
        for route in routes
        if route.name != "fast" and _did_not_run(route) and _applies(problem)
    ]
    if stated is None:
        return CheckedProblem(problem, tuple(routes), tuple(conflicts))
    conflicts += _contradictions(routes, stated)
    unit = stated.objective.unit
    return CheckedProblem(problem, tuple(routes), tuple(conflicts), unit, stated.edited)


def _applies(problem: Problem) -> bool:
    """A scenario's variants may not apply to a problem, which is then no route's fault."""
    try:
        return bool(problem.rule_history and channels_of(problem))
    except UnsupportedError:
        return False


def _did_not_run(route: Route) -> bool:
    """One that reached its time limit did run."""
    return route.status == "skipped" or (route.status == "failed" and route.achieved_mbps is None)


def _contradictions(routes: list[Route], stated: StatedProblem) -> list[str]:
    """Whatever a route says that the best allocation of any route disproves."""
    found, sign = [route for route in routes if route.achieved_mbps is not None], stated.sign
    best = max(found, key=lambda route: sign * (route.achieved_mbps or 0.0), default=None)
    if best is None or best.achieved_mbps is None:
        return []
    conflicts = []
    for route in routes:
        if route.status == "infeasible":
            conflicts.append(f"{route.name} says infeasible, and {best.name} has an allocation.")
        elif route.bound_mbps is not None and route.bound_source is not None:
            # Only a rate has a unit in which a solver's tolerance is known.
            size = abs(route.bound_mbps) + (stated.objective.unit == "Mbit/s")
            slack = TOLERANCES[route.bound_source] * size + stated.resolution
            if sign * (best.achieved_mbps - route.bound_mbps) > slack:
                conflicts.append(
                    f"{best.name} reaches {best.achieved_mbps:.9g}, "
                    f"{'above' if sign > 0 else 'below'} the bound of "
                    f"{route.bound_mbps:.9g} from {route.name}."
                )
    return conflicts


def _route(plan: _Plan, row: Row) -> Route:
    """Takes its tightest bound. A claim that `solve` discarded counts: here it is tested."""
    route, result = Route(plan.name, row.status, seconds=row.seconds, note=row.note), row.result
    if row.report is None:
        return route
    claimed = "conic solver" if row.problem.shares_tones else "solver"
    if result.status == "infeasible":
        source = claimed if result.certificate is None else "certificate"
        return _credited(replace(route, status="infeasible"), plan, row.problem, source)
    if row.report.feasible:
        route = replace(route, achieved_mbps=row.report.objective_value)
    bounds = [(result.discarded_bound, claimed), (result.solver_bound, claimed)]
    bounds.append((row.report.objective_bound, "certificate"))
    if route.status == "optimal" and result.bound_source == "solver" and claimed not in plan.counts:
        route = replace(route, status="feasible")
    own = [
        (bound, source) for bound, source in bounds if bound is not None and source in plan.counts
    ]
    if not own:
        return route
    bound, source = min(own, key=lambda pair: SIGN[result.objective_sense] * pair[0])
    return _credited(replace(route, bound_mbps=bound), plan, row.problem, source)


def _credited(route: Route, plan: _Plan, problem: Problem, source: str) -> Route:
    """Names what is behind the bound. Column generation runs in HiGHS, whichever gets the cores."""
    solver, is_certified = plan.solver, source == "certificate"
    if solver is None:
        solver, method = "p2mp", "dual decomposition"
    elif problem.shares_tones:
        method = "conic multipliers" if is_certified else "conic program"
    elif is_certified:
        solver, method = "highs", "column generation"
    else:
        method = "outer approximation" if problem.has_budgets else "branch and cut"
    return replace(route, bound_source=source, bound_solver=solver, bound_method=method)


def _relaxed(
    problem: Problem, solver: str, limit_s: float, options: SolverOptions | None, log: bool
) -> Route:
    name = f"{solver}, relaxed"
    assert isinstance(problem, DownstreamPower)
    try:
        found = solve_relaxation(
            problem, solver=solver, time_limit_s=limit_s, solver_options=options, log=log
        )
    except UnsupportedError as error:
        return Route(name, "skipped", note=f"Skipped: {error}")
    route = Route(name, found.status, None, found.value_mbps, None, found.seconds, found.message)
    if found.value_mbps is None:
        return route
    method = "continuous relaxation"
    return replace(route, bound_source="conic solver", bound_solver=solver, bound_method=method)
