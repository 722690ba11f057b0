"""`p2mp compare`, `solve`, `verify` and `bundle`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options as shared
from .options import arguments, option, scenario_of, several
from .terminal import answer, finish, say, show, show_json

if TYPE_CHECKING:
    from ..formulations import Result

MovedScenario = Annotated[str | None, option("The scenario, if its channel files have moved.")]


def compare(
    context: typer.Context,
    scenario: shared.ScenarioName = "fttb-12",
    problems: shared.Problems = None,
    methods: Annotated[
        list[str] | None, several("--method", "Only these methods, or FILE.py:FUNCTION.", "-m")
    ] = None,
    vectorings: shared.Vectorings = None,
    everything: Annotated[bool, option("Add the slow rows, and more time.", "--all")] = False,
    solver: Annotated[str | None, option("The solver for the models.")] = None,
    gap: shared.Gap = 1e-3,
    time_limit_s: shared.TimeLimit = None,
    out: Annotated[Path | None, option("Also write a report here.", metavar="DIR")] = None,
    log: shared.Log = False,
    overrides: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Run every problem and method, with certified gaps and losses."""
    from .. import studies
    from ..studies.reporting.exhibits import prepare_folder
    from .study_views import show_study

    given = arguments(context)
    if out is not None:
        prepare_folder(given.pop("out"))
    comparison = studies.compare(**given, progress=True)
    try:
        answer(comparison, json, show_study)
    finally:
        if out is not None:
            say(f"Wrote {comparison.write_report(out)}.")
    finish(comparison.interrupted, comparison.passed)


def solve(
    context: typer.Context,
    scenario: shared.ScenarioName = "fttb-12",
    problem: shared.ProblemName = "34",
    vectoring: shared.Vectoring = None,
    method: Annotated[
        str, option("fast, model, paper, heuristic, or FILE.py:FUNCTION.", "--method", "-m")
    ] = "fast",
    solver: Annotated[str | None, option("model: the solver to hand it to.")] = None,
    gap: shared.Gap = 1e-3,
    time_limit_s: shared.TimeLimit = None,
    out: shared.ResultOut = None,
    tighten_s: Annotated[
        float | None,
        option("fast: then spend up to this long on the gap.", "--tighten", metavar="SECONDS"),
    ] = None,
    solver_options: Annotated[
        list[str] | None,
        option("model: an option for the solver.", "--solver-option", metavar="KEY=VALUE"),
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
    overrides: shared.Settings = None,
    json: shared.Json = False,
) -> None:
    """Solve one problem by one method, and check the result."""
    from .. import solvers
    from ..formulations import make_problem
    from ..formulations.results.allocation_files import check_allocation_path
    from ..network.support.files import check_writable
    from ..solvers.options import Options

    if out is not None:
        check_writable(out)
    if allocation is not None:
        check_allocation_path(allocation)
    given = arguments(context)
    chosen = make_problem(given["scenario"], problem, vectoring)
    # A flag that is not set is no option, which another method would refuse.
    options = {
        key: given[key] for key in Options.model_fields if given.get(key, False) is not False
    }
    if cold:
        options["warm_start"] = False
    if ".py" in method:
        from ..studies.algorithms import chosen_methods
        from ..studies.rows import own_result

        (own,) = chosen_methods([method])
        result = own_result(chosen, own, options | {"gap": None})
    else:
        result = solvers.solve(chosen, method, progress=True, log=log, **options)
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

    loaded = scenario_of(scenario) if scenario else None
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

    validation.bundle(result, out, scenario_of(scenario) if scenario else None)
    say(f"Wrote {out}, which holds the channel too. Check it with: python {out}")
