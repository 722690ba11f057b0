"""A problem's channel, in the form that models and solvers compute with."""

from weakref import WeakKeyDictionary

import numpy as np

from ..network.patterns import pattern_count
from ..network.scenario import Scenario
from ..network.support.arrays import Floats, frozen
from ..network.vectoring.link import GDFE, Link
from .base import Problem, chooses_precoders, fixed_order
from .beams import NULLING
from .own_vectoring import MAX_PATTERNS, OwnVectoring

_nulling: WeakKeyDictionary[Scenario, dict[object, OwnVectoring]] = WeakKeyDictionary()
_rates_alone: WeakKeyDictionary[Scenario, dict[object, Floats]] = WeakKeyDictionary()


def has_few_patterns(problem: Problem) -> bool:
    """Whether a model can list them."""
    units = len(problem.rules.band_edges) - 1
    return units * pattern_count(problem.groups_on) <= MAX_PATTERNS


def link_of(problem: Problem, vectoring: str | None = None) -> Link:
    """Under the problem's rules, and its own vectoring unless another is given."""
    rules = problem.rules
    if vectoring is None and (own := tabulated_vectoring(problem)):
        return _link_of_table(problem, own).loaded_with(rules.bit_cap, rules.whole_bits)
    link = Link.of(problem.scenario, problem.direction, vectoring or problem.vectoring)
    link = link.loaded_with(rules.bit_cap, rules.whole_bits)
    if link.mode == GDFE and (order := fixed_order(problem)) is not None:
        return link.decoded_in(order)
    return link.on_wires() if rules.wire_budgets and problem.vectoring else link


def tabulated_vectoring(problem: Problem) -> OwnVectoring | None:
    """A user's own, or for the precoders of (45) the one that they start from."""
    if chooses_precoders(problem):
        known, own = _nulling.setdefault(problem.scenario, {}), str(problem.vectoring)
        return known.setdefault(own, NULLING[own].for_a_problem())
    return problem.vectoring if isinstance(problem.vectoring, OwnVectoring) else None


def _link_of_table(problem: Problem, own: OwnVectoring) -> Link:
    """Its signatures still give the best case. At fixed powers a line may use every wire."""
    scenario, link = problem.scenario, Link.of(problem.scenario, problem.direction, "zf")
    groups, values = own.table(scenario, problem.groups_on)
    if own.fixed_powers:
        wires = len(groups) if problem.direction == "downstream" else 1
        link = link._replace(scale=link.scale * wires)
        return link.tabulated(values[..., :1] / scenario.snr_gap, groups)
    factors = np.ones((len(values), 1, 1, values.shape[3]))
    factors[:, 0, 0, 0] = scenario.mask_mw / scenario.snr_gap
    return link.tabulated(values * factors, groups)


def rates_alone_mbps(problem: Problem) -> Floats:
    """[N], each line's rate if it had every tone to itself, at the mask."""
    scenario, rules = problem.scenario, problem.rules
    known = _rates_alone.setdefault(scenario, {})
    kind = problem.vectoring.kind if isinstance(problem.vectoring, OwnVectoring) else "built-in"
    key = problem.direction, problem.vectoring, kind, rules.bit_cap, rules.whole_bits
    if key not in known:
        known[key] = frozen(link_of(problem).best_case_bits().sum(axis=0) * scenario.mbps_per_bit)
    return known[key]
