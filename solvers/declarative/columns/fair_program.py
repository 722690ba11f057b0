"""The linear program that stands for a judge's problem, a geometric mean included."""

from dataclasses import replace

from ....formulations.linear.formulation import Goal, Quantity, Row, Variable
from ....formulations.linear.objectives import is_proportional
from ....formulations.linear.program import Program
from ....formulations.models.polylines import polylines
from ...core.judge import Judge

SEGMENT_ROW = "rate_fills_segments"


def program_for(judge: Judge) -> Program:
    """For a geometric mean its gain is the logarithm, which each rate earns segment by segment."""
    problem, formulation = judge.problem, judge.formulation
    if not is_proportional(problem, formulation):
        return judge.program
    rows, variables, constant = list(formulation.rows), list(formulation.variables), 0.0
    slopes: dict[Quantity, float] = {}
    for n, curve in polylines(problem).items():
        names = [f"segment[{n},{i}]" for i in range(len(curve.slopes))]
        keys = [("variable", name) for name in names]
        variables += map(Variable, names, [0.0] * len(names), curve.widths_mbps.tolist())
        terms = {**dict.fromkeys(keys, 1.0), ("rate_mbps", n): -1.0}
        rows.append(Row(f"{SEGMENT_ROW}[{n}]", terms, upper=0.0))
        slopes.update(zip(keys, curve.slopes.tolist(), strict=True))
        constant += curve.start
    goal = Goal(slopes, "max", constant)
    linear = replace(formulation, rows=tuple(rows), variables=tuple(variables), objective=goal)
    return Program.of(problem, linear)
