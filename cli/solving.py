"""`p2mp compare`, `solve`, `verify` and `bundle`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options as shared
from .options import key_values, option, scenario_of, several, split
from .terminal import CHECK_FAILED, INTERRUPTED, answer, say, show, show_json

if TYPE_CHECKING:
    from ..formulations import Result

MovedScenario = Annotated[str | None, option("The scenario, if its channel files have moved.")]


def compare(
    scenario: shared.ScenarioName = "fttb-12",
    problem: shared.Problems = None,
    method: Annotated[
        list[str] | None, several("--method", "Only these methods, or FILE.py:FUNCTION.", "-m")
    ] = None,
    vectoring: shared.Vectorings = None,
    everything: Annotated[bool, option("Add the slow rows, and more time.", "--all")] = False,
    solver: Annotated[str | None, option("The solver for the models.")] = None,
    gap: shared.Gap = 1e-3,
    time_limit: shared.TimeLimit = None,
    out: Annotated[Path | None, option("Also write a report here.", metavar="DIR")] = None,
    log: shared.Log = False,
    settings: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Run every problem and method, with certified gaps and losses."""
    from .. import studies
    from ..studies.reporting.exhibits import prepare_folder
    from .study_views import show_comparison

    loaded = scenario_of(scenario, settings)
    if out is not None:
        prepare_folder(out)
    comparison = studies.compare(
        loaded,
        split(problem),
        split(method),
        vectorings=split(vectoring),
        everything=everything,
        solver=solver,
        gap=gap,
        time_limit_s=time_limit,
        progress=True,
        log=log,
    )
    try:
        answer(comparison, json, show_comparison)
    finally:
        if out is not None:
            say(f"Wrote {comparison.write_report(out)}.")
    finish(comparison.interrupted, comparison.passed)


def solve(
    scenario: shared.ScenarioName = "fttb-12",
    problem: shared.ProblemName = "34",
    vectoring: shared.Vectoring = None,
    method: Annotated[
        str, option("fast, model, paper, heuristic, or FILE.py:FUNCTION.", "--method", "-m")
    ] = "fast",
    solver: Annotated[str | None, option("model: the solver to hand it to.")] = None,
    gap: shared.Gap = 1e-3,
    time_limit: shared.TimeLimit = None,
    out: shared.ResultOut = None,
    tighten: Annotated[
        float | None, option("fast: then spend up to this long on the gap.", metavar="SECONDS")
    ] = None,
    solver_option: Annotated[
        list[str] | None, option("model: an option for the solver.", metavar="KEY=VALUE")
    ] = None,
    allocation: Annotated[
        Path | None, option("Also write the allocation, as .csv or .mat.")
    ] = None,
    cold: Annotated[bool, option("model: give no warm start.", "--cold")] = False,
    whole: Annotated[bool, option("model: hand the solver the entire model.", "--whole")] = False,
    iterations: Annotated[int | None, option("paper: the most iterations.")] = None,
    step_rule: Annotated[str | None, option("paper: adaptive or printed.")] = None,
    step: Annotated[float | None, option("paper: the step of the weights.")] = None,
    price_step: Annotated[float | None, option("paper: the printed step of the prices.")] = None,
    time_sharing: Annotated[
        bool, option("paper: in 18, share time among decoding orders.", "--time-sharing")
    ] = False,
    bands: Annotated[int | None, option("heuristic: allocate this many bands.")] = None,
    band_rule: Annotated[str | None, option("heuristic: uniform or equal-rate.")] = None,
    reserved_tones: Annotated[
        int | None, option("heuristic: keep this many low tones free.")
    ] = None,
    explain: Annotated[
        bool, option("Say what holds the objective back, and by how much.", "--explain")
    ] = False,
    log: shared.Log = False,
    settings: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Solve one problem by one method, and check the result."""
    from .. import solvers
    from ..formulations import make_problem
    from ..formulations.results.allocation_files import check_allocation_path
    from ..network.support.files import check_writable

    if out is not None:
        check_writable(out)
    if allocation is not None:
        check_allocation_path(allocation)
    chosen = make_problem(scenario_of(scenario, settings), problem, vectoring)
    options = {
        "tighten_s": tighten,
        "solver": solver,
        "solver_options": key_values("--solver-option", solver_option) or None,
        "warm_start": False if cold else None,
        "whole": whole or None,
        "iterations": iterations,
        "step_rule": step_rule,
        "step": step,
        "price_step": price_step,
        "time_sharing": time_sharing or None,
        "bands": bands,
        "band_rule": band_rule,
        "reserved_tones": reserved_tones,
    }
    if ".py" in method:
        from ..studies.algorithms import chosen_methods
        from ..studies.rows import own_result

        (own,) = chosen_methods([method])
        result = own_result(chosen, own, {**options, "time_limit_s": time_limit})
    else:
        result = solvers.solve(
            chosen, method, gap=gap, time_limit_s=time_limit, progress=True, log=log, **options
        )
    present(result, out, json, explain, allocation)


def present(
    result: "Result",
    out: Path | None,
    json: bool,
    explain: bool = False,
    allocation: Path | None = None,
) -> None:
    """Checks and shows a result, and then saves it. If one step fails, the others are done."""
    with ExitStack() as afterwards:
        if allocation is not None and result.power_mw is not None:
            afterwards.callback(result.save_allocation, allocation)
        if out is not None:
            afterwards.callback(result.save, out)
        passed = _checked_and_shown(result, json, explain)
    finish(result.status == "interrupted", passed)


def _checked_and_shown(result: "Result", json: bool, explain: bool) -> bool:
    from ..validation import certify
    from .views import show_explanation, show_result

    report = certify(result.problem, result, limits=False, progress=True)
    if json:
        show_json(result.to_dict())
        for check in report.failures:
            say(f"Check failed: {check.name}: {check.detail}.")
    else:
        show_result(result, report)
    if explain:
        show_explanation(result, say if json else show)
    return report.passed and report.feasible


def verify(
    result: Annotated[Path, typer.Argument(metavar="RESULT.json|PROOF.pyz")],
    scenario: MovedScenario = None,
    no_limits: Annotated[
        bool, option("Let the file ask for any time and memory.", "--no-limits")
    ] = False,
    json: shared.Json = False,
) -> None:
    """Check a stored result, or the data of a bundle, from scratch."""
    from .. import validation
    from ..validation.referee.statement import exit_status
    from .views import show_report

    loaded = scenario_of(scenario, None) if scenario else None
    report = validation.verify(result, loaded, limits=not no_limits, progress=True)
    answer(report, json, show_report)
    raise typer.Exit(exit_status(report.checks, report.feasible))


def bundle(
    result: Annotated[Path, typer.Argument(metavar="RESULT.json")],
    out: Annotated[Path, option("The file to write.", metavar="PROOF.pyz")],
    scenario: MovedScenario = None,
) -> None:
    """Pack a result, its channels and the checker into a file that runs with NumPy alone."""
    from .. import validation

    validation.bundle(result, out, scenario_of(scenario, None) if scenario else None)
    say(f"Wrote {out}, which holds the channel too. Check it with: python {out}")


def finish(interrupted: bool, passed: bool) -> None:
    if interrupted:
        say("Interrupted. What was found so far is kept.")
        raise typer.Exit(INTERRUPTED)
    if not passed:
        raise typer.Exit(CHECK_FAILED)
