"""A guide for the heuristics where the objective is met and puts no price on any rate.

Such a relaxation meets its rows with nothing to spare, and rounding it breaks them.
So the guide maximises the factor by which the rates exceed what the rows ask of them.
"""

import math
from dataclasses import replace

import numpy as np

from ...formulations.linear.formulation import Row, Variable
from ...formulations.linear.program import Program
from ...formulations.linear.rational import exact_terms
from ...formulations.objectives import LinearObjective
from ...formulations.problem_link import rates_alone_mbps
from ...network.support.arrays import Floats
from ..core.run import Run
from ..pricing.pricer import Pricer
from ..pricing.relaxation import LpRelaxation, relax_by_lp, relax_by_newton

_FACTOR = Variable("p2mp_margin", 0.0, 2.0)
_TOLERANCE, _NO_PRICE = 1e-5, 2e-4


def prices_no_rate(relaxation: LpRelaxation) -> bool:
    program, y = relaxation.pricer.program, relaxation.y
    if y is None:
        return False
    worth = abs(program.objective_q - program.on_q.T @ y) @ _most_mbps(program)
    return bool(worth <= _NO_PRICE * relaxation.gap_scale)


def with_most_margin(relaxation: LpRelaxation, run: Run) -> LpRelaxation:
    """Its value is that factor. The objective becomes a row, and may lose a quarter of the gap."""
    pricer, factor = relaxation.pricer, ("variable", _FACTOR.name)
    program, objective = pricer.program, pricer.program.objective
    # What a row asks of the rates, beside the variables as they are.
    limits = np.where(np.isinf(program.lower), program.upper, program.lower)
    asked = abs(limits - program.on_z @ np.asarray(relaxation.z))
    in_rates = np.where((abs(program.on_q) @ _most_mbps(program) > 0) & (asked < np.inf), asked, 0)
    rows = list(program.rows)
    for r in np.flatnonzero(in_rates * (np.isinf(program.lower) | np.isinf(program.upper))):
        name, terms, lower, upper = rows[r]
        size = float(in_rates[r] if lower == -math.inf else -in_rates[r])
        rows[r] = Row(name, {**terms, factor: size}, lower + size, upper + size)
    if terms := exact_terms(objective.terms or {}, program.sign):
        least_value = relaxation.value - run.gap / 4 * relaxation.gap_scale
        rows.insert(0, Row("p2mp_objective", terms, least_value - program.objective_constant))
    program = replace(
        program,
        rows=rows,
        stated_row_count=program.stated_row_count + bool(terms),
        variables=[*program.variables, _FACTOR],
        objective=LinearObjective({factor: 1.0}),
        log_shares={},
    )
    pricer = Pricer(program, pricer.choices, pricer.reach, pricer, not relaxation.temperature)
    if relaxation.temperature and (guide := relax_by_newton(pricer, run, _TOLERANCE, None, None)):
        return guide
    return relax_by_lp(pricer, run, _TOLERANCE, 1.0, kept=relaxation.kept)


def _most_mbps(program: Program) -> Floats:
    """For each quantity that is a rate, what its line has alone. The others have zero."""
    return np.append(rates_alone_mbps(program.problem), 0.0)[program.line_of_rate]
