"""Reads another program's solution of an exported model, as a result with our own bound."""

import math
import os
from pathlib import Path
from typing import Any

from ...formulations.base import Problem
from ...formulations.results.result import Result
from ...network.support.errors import InputError
from ..core.run import Run
from .export import refuse_conic
from .solution_styles import read_columns


def read_solution(
    problem: Problem,
    path: str | os.PathLike[str],
    model: Any = None,
    *,
    time_limit_s: float = 60.0,
) -> Result:
    """Another solver's solution file, as a result with the certificate of our own solve.

    The allocation and your integer variables come from the file. One that breaks a row gives a
    "failed" result, for which `certify` names the row.

    Args:
        model: the edited model that was exported. It gets the answer's values.
        time_limit_s: for the solve that gives the bound.
    """
    from ..engine.job import Job
    from .answers import EXPORTED, Answer
    from .imported import imported_result, solution_of

    refuse_conic(problem)
    if not time_limit_s > 0:
        raise InputError("time_limit_s: give a number of seconds above 0.")
    columns = read_columns(Path(path))
    job = Job.of(problem, Run.limited(1e-3, time_limit_s, None), "highs", None, model)
    answer = Answer(job.stated, columns, str(path))
    solution, notes = solution_of(job, answer)
    if not answer.has_same_rows:
        other = "other rows or another objective than this model has"
        is_whole = answer.mark or columns.lists_zeros
        if not (is_whole and solution.violation and job.stated.formulation):
            was = "was exported with" if answer.mark else "is cut short, or was exported with"
            raise InputError(f"{path}: it {was} {other}. {EXPORTED}")
        notes.append(f"It was exported with {other}.")
    elif answer.mark is None:
        # Without the mark, only its objective can show that it is whole, and of this problem.
        claimed = (
            answer.values["sustained_mbps"] if columns.objective is None else columns.objective
        )
        share = 1e-2 if problem.has_budgets else 1e-5
        if not math.isclose(abs(claimed), abs(solution.value), rel_tol=share, abs_tol=1e-7):
            raise InputError(
                f"{path} is cut short, or is of another model: it claims {abs(claimed):.6g}, and "
                f"its allocation gives {abs(solution.value):.6g}. {EXPORTED}"
            )
    return imported_result(job, solution, notes)
