"""A problem's channel, in the form that models and solvers compute with."""

from weakref import WeakKeyDictionary

from ..network.patterns import pattern_count
from ..network.scenario import Scenario
from ..network.support.arrays import Floats, frozen
from ..network.vectoring.link import GDFE, Link
from .base import Problem, fixed_order

# On all units together. Pyomo and HiGHS take about 3 kB for each.
MAX_PATTERNS = 1_500_000

_rates_alone: WeakKeyDictionary[Scenario, dict[object, Floats]] = WeakKeyDictionary()


def has_few_patterns(problem: Problem) -> bool:
    """Whether a model can list them."""
    units = len(problem.rules.band_edges) - 1
    return units * pattern_count(problem.groups_on) <= MAX_PATTERNS


def link_of(problem: Problem, vectoring: str | None = None) -> Link:
    """Under the problem's rules, and its own vectoring unless another is given."""
    rules = problem.rules
    link = Link.of(problem.scenario, problem.direction, vectoring or problem.vectoring)
    link = link.loaded_with(rules.bit_cap, rules.whole_bits)
    if link.mode == GDFE and (order := fixed_order(problem)) is not None:
        return link.decoded_in(order)
    return link.on_wires() if rules.wire_budgets and problem.vectoring else link


def rates_alone_mbps(problem: Problem) -> Floats:
    """[N], each line's rate if it had every tone to itself, at the mask."""
    scenario, rules = problem.scenario, problem.rules
    known = _rates_alone.setdefault(scenario, {})
    key = problem.direction, bool(problem.vectoring), rules.bit_cap, rules.whole_bits
    if key not in known:
        known[key] = frozen(link_of(problem).best_case_bits().sum(axis=0) * scenario.mbps_per_bit)
    return known[key]
