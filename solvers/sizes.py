"""What a large problem costs that no time limit can cut short.

The seconds were measured with benchmarks/limits.py. They are fixed, so that every machine refuses
the same problems.
"""

from ..formulations.base import Problem
from ..formulations.models.subsets import fits_a_conic_solver
from ..formulations.robust import other_scenarios
from ..network.patterns import pattern_count
from ..network.support.errors import UnsupportedError
from .plan import lists_patterns

# A limit may be overrun by this much.
_MARGIN_S = 3.0
_NEGLIGIBLE_S = 1.0
# How often a method must rate a whole allocation, at least.
_RATINGS = {"fast": 4, "model": 4, "paper": 1, "heuristic": 3}
_DECODINGS = {"fast": 4, "model": 4, "paper": 5, "heuristic": 1}


def working_limit_s(
    problem: Problem, method: str, time_limit_s: float | None, solves: int = 1
) -> float | None:
    """When the method must stop, for its result to be ready by the time limit."""
    needed_s = solves * least_seconds(problem, method)
    if time_limit_s is None or needed_s < _NEGLIGIBLE_S:
        return time_limit_s
    if needed_s > time_limit_s + _MARGIN_S:
        tones, lines, groups = problem.scenario.shape
        raise UnsupportedError(
            f"time limit: on {lines} lines in {groups} groups and {tones:,} tones, any answer to "
            f"problem {problem.number} takes about {needed_s:,.0f} s. Allow more time, or raise "
            "profile.tone_step."
        )
    return max(time_limit_s - needed_s, time_limit_s / 2)


def least_seconds(problem: Problem, method: str) -> float:
    tones, lines, groups = problem.scenario.shape
    if not problem.scenario.has_channel:
        return 0.0
    rating_s = 1.4e-9 * tones * groups**3
    seconds = 8e-9 * tones * lines**2 + rating_s * (_RATINGS[method] if problem.vectoring else 1)
    if problem.has_budgets:  # the power on the wires, and the powers themselves
        seconds += 4 * rating_s
    if problem.shares_tones:
        seconds += _DECODINGS[method] * tones * lines**2 * groups * (1e-8 + 6e-10 * groups)
    if problem.shares_tones and method == "model" and fits_a_conic_solver(problem.scenario):
        seconds += 0.013 * tones * lines  # cvxpy compiles each tone's cones one by one
    channels = 1 + len(other_scenarios(problem))
    seconds *= channels
    if channels > 1 and method == "fast" and problem.vectoring and lists_patterns(problem):
        entries = channels * tones * pattern_count(problem.groups_on) * groups
        seconds += (3e-7 if problem.has_budgets else 6e-8) * entries
    return seconds
