"""Meets the rows that only cap what some lines hold, by giving up tones."""

import numpy as np

from ...formulations.linear.program import Program
from ...formulations.problem_link import link_of
from ...network.support.arrays import IDLE, Ints


def within_caps(program: Program, active: Ints) -> Ints:
    """[K, G], at the mask. The tones with the fewest bits for their part in a row go first.

    A line that falls silent harms no other, so this loses only those bits.
    """
    problem, active = program.problem, active.copy()
    is_held = np.array([quantity[0] == "holds" for quantity in program.quantities])
    has_others = abs(program.on_q) @ ~is_held + abs(program.on_z).sum(axis=1) > 0
    is_cap = ~has_others & (program.on_q.minimum(0).sum(axis=1) == 0) & (program.upper < np.inf)
    bits, group_of = link_of(problem).best_case_bits(), problem.scenario.group_of_line
    for r in np.flatnonzero(is_cap & (np.diff(program.on_q.indptr) > 0)):
        row = slice(*program.on_q.indptr[r : r + 2])
        tones, lines = np.array([program.quantities[j][1:] for j in program.on_q.indices[row]]).T
        sizes = program.on_q.data[row]
        held = np.flatnonzero(active[tones, group_of[lines]] == lines)
        held = held[np.argsort(bits[tones[held], lines[held]] / sizes[held], kind="stable")]
        gone = held[sizes[held][::-1].cumsum()[::-1] > program.upper[r]]
        active[tones[gone], group_of[lines[gone]]] = IDLE
    return active
