"""Problem 48."""

import math
from typing import TYPE_CHECKING, Any

from ...network.support.arrays import Floats, Ints
from ...network.support.errors import UnsupportedError
from ..base import Problem, chooses_precoders
from ..models.building import without_collecting
from ..models.offered_patterns import MAX_SLOTS, checked_shortlist, slot_count
from ..own_vectoring import Precoder
from ..robust import is_robust
from .built_in import BuiltInProblem
from .implicit import build_implicit_model
from .upstream_fdma import build_fdma_model

if TYPE_CHECKING:
    import cvxpy as cp

    from ..models.power_rows import PowerModel


class DownstreamPower(BuiltInProblem):
    """(48): one pattern per tone, and powers within each group's budget::

        maximise    B                                                          (48a)
        subject to  B ≤ Σ_k b_kn(f_k, s_kn)      for each line n               (48b)
                    f_kn ∈ {0, 1}                for each tone k and line n    (48c)
                    Σ_{n∈g} f_kn ≤ 1             for each tone k and group g   (48d)
                    Σ_{n∈g} Σ_k f_kn s_kn ≤ P_g  for each group g              (48e)
                    s_kn ≥ 0                     for each tone k and line n    (48f)

    f_kn says whether line n is served on tone k, and s_kn is its symbol power. Its bits
    b_kn = log2(1 + SINR/Γ) depend on who else is served, through the precoder: `thp` (47) or
    `zf` (55). Under `zf`, (48e) counts the power on the group's wires (58). There is no mask.

    The budgets count the wires too under a `Precoder` of your own, and under the precoders of (45):
    `mmse`, the best linear one, and `dpc`, dirty-paper coding with an order for each tone. There
    the matrices are chosen as well, and s_kn is all the power that is sent for line n.
    """

    number = 48
    name = "downstream-power"
    direction = "downstream"
    vectorings = ("thp", "zf")
    further_vectorings = ("mmse", "dpc")
    own_vectoring = Precoder
    has_budgets = True

    def model(self, patterns: Ints | None = None) -> Any:
        """The MILP in Pyomo: an outer approximation of the logarithm, which `solve` refines.

        A large model is implicit: it has no `power` or `bits`, and only `solve` can take it.
        `patterns[tone, choice, group]` limits each tone to a shortlist, and is always written out.
        """
        if not self.has_budgets:
            return build_fdma_model(
                self, checked_shortlist(self, patterns) if patterns is not None else None
            )
        is_implicit = slot_count(self) > MAX_SLOTS or is_robust(self) or chooses_precoders(self)
        if patterns is None and is_implicit:
            return build_implicit_model(self)
        return build_power_model(self, patterns)

    def relaxation(self, active: Ints | None = None) -> "cp.Problem":
        """In cvxpy: the continuous relaxation, or for fixed patterns the power allocation."""
        from ..models.power_relaxation import power_relaxation

        if not self.has_budgets:
            raise UnsupportedError("a precoder at fixed powers leaves no powers to choose.")
        refuse_to_write_out(self)
        return power_relaxation(self, active)


def refuse_to_write_out(problem: Problem) -> None:
    """Where the bits of a slot are no function of its own power alone."""
    if problem.has_budgets and (is_robust(problem) or chooses_precoders(problem)):
        cause = "the variant Robust" if is_robust(problem) else f"the precoder {problem.vectoring}"
        raise UnsupportedError(
            f"with {cause}, problem 48 has only an implicit model, which no file and no other "
            "solver can take whole. Use problem.model() with no patterns, and solve it here."
        )


@without_collecting()
def build_power_model(
    problem: Problem, shortlist: Ints | None = None, reference: Floats | None = None
) -> "PowerModel":
    """A slot is one active line of one pattern on one tone.

    `reference[K, P, G]` is the power, in masks, around which the first tangents lie.
    """
    from ..models import choice_rows, power_rows, quantities, rate_rows
    from ..models.components import amounts, binaries

    refuse_to_write_out(problem)
    model = power_rows.PowerModel(problem, shortlist)
    model.pattern_used = binaries(model.units, model.patterns)  # (48c)
    model.one_pattern_per_tone = choice_rows.one_pattern_per_tone(model)  # (48d)
    model.holds = quantities.holds(model)
    model.power = amounts(model.slots)  # (48f)
    model.bits = amounts(model.slots, whole=problem.rules.whole_bits)
    model.power_only_if_used = power_rows.power_only_if_used(model)
    model.group_budget = power_rows.group_budget(model)  # (48e), (58)
    if problem.rules.whole_bits:
        model.power_for_bits = power_rows.power_for_bits(model)
        model.bits_only_if_used = power_rows.bits_only_if_used(model)
    else:
        model.bits_under_tangent = power_rows.bits_under_tangent(model, reference)
        if problem.rules.bit_cap < math.inf:
            model.bits_within_cap = power_rows.bits_within_cap(model)
    model.rate_mbps = quantities.rate_of_bits_mbps(model, model.bits)
    power, tones, groups = model.power, model.tones, range(len(problem.scenario.groups))
    model.power_mw = quantities.power_in_mw(model, "power_mw", power, tones, model.lines)
    model.wire_power_mw = quantities.power_in_mw(model, "wire_power_mw", power, tones, groups)
    margin = 0.0 if problem.rules.whole_bits else power_rows.TANGENT_MARGIN
    rate_rows.maximise_sustained_rate(model, margin)  # (48a), (48b)
    return model
