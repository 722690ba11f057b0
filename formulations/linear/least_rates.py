"""Under `Robust`: a line's least rate as a variable, which no channel's rate is below.

This is the epigraph form of the robust counterpart. It is exact wherever a higher rate does no
harm. Under a row that caps a rate, it is a relaxation.
"""

from dataclasses import replace

from ..objectives import Quantity, Terms
from ..robust import channels_of, is_robust
from .formulation import Row, Variable, least_rate_name
from .presolve import Presolved, UpperEnds
from .rational import exact


def rate_of(program: Presolved, line: int) -> Quantity:
    """What stands for a line's rate in column generation."""
    return _least_rate(line) if _least_rate(line) in program.ranges else ("rate_mbps", line)


def _least_rate(line: int) -> Quantity:
    return "variable", f"the least rate of line {line}"


def with_least_rates(program: Presolved) -> Presolved:
    """The same program, with each channel's rates as quantities of their own."""
    problem, first = program.problem, program.stated_row_count
    if not is_robust(problem):
        return program
    lines, channels = problem.scenario.lines, range(len(channels_of(problem)))
    least = {("rate_mbps", n): _least_rate(n) for n in range(len(lines))}

    def rewritten(terms: Terms) -> Terms:
        return {least.get(quantity, quantity): value for quantity, value in terms.items()}

    rates = [("channel_rate_mbps", c, n) for c in channels for n in range(len(lines))]
    added = [
        Row(least_rate_name(c, lines[n]), {least["rate_mbps", n]: 1, (kind, c, n): -1}, upper=0)
        for kind, c, n in rates
    ]
    rows = [row._replace(terms=rewritten(row.terms)) for row in program.rows]
    terms, most = program.objective.terms, UpperEnds(problem, loosened=False)
    return replace(
        program,
        rows=[*rows[:first], *added, *rows[first:]],
        stated_row_count=first + len(added),
        quantities=[*program.quantities, *rates],
        variables=[*program.variables, *(Variable(name, 0.0) for _, name in least.values())],
        objective=replace(program.objective, terms=terms and rewritten(terms)),
        implied={**program.implied, **{z: (0, exact(most(q))) for q, z in least.items()}},
    )
