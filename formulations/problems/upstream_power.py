"""Problem 18."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...network.support.arrays import Bools
from ..base import Problem
from ..linear.formulation import guarantee_name, sustain_name
from ..models.origin import Origin
from ..models.subsets import FEW_LINES, first_subsets, fits_a_conic_solver
from .built_in import BuiltInProblem

if TYPE_CHECKING:
    import cvxpy as cp


class UpstreamPower(BuiltInProblem):
    """(18): every line's power on every tone, with each group's sum within the mask::

        maximise    B                                                      (18a)
        subject to  B ≤ Σ_k b_kn(s_k)        for each line n               (18b)
                    0 ≤ s_kn ≤ mask_k        for each tone k and line n    (18c)
                    Σ_{n∈g} s_kn ≤ mask_k    for each tone k and group g   (18d)

    The bits b_kn = log2(1 + SINR/Γ) depend on all the tone's powers s_k, through the postcoder:
    `gdfe` (17), whose decoding orders may share the time, linear `mmse`, or `none`, under which
    each transceiver takes all other lines for noise.

    With the GDFE at Γ = 1, the rates of any set S of lines may add up to
    Σ_k log2 det(I + Σ_{n∈S} s_kn a_kn a_knᴴ), which is concave. The model states that, with the
    noise multiplied by Γ. In every other case it is only an upper bound.
    """

    number = 18
    name = "upstream-power"
    direction = "upstream"
    vectorings = ("gdfe", "mmse")
    further_vectorings = ("none",)
    shares_tones = True

    @property
    def convex(self) -> bool:
        """Only the GDFE at a gap of 0 dB is, with decoding orders shared in time."""
        loaded_freely = math.isinf(self.rules.bit_cap) and not self.rules.whole_bits
        in_any_order = self.vectoring == "gdfe" and self.rules.decoding_order is None
        return in_any_order and self.scenario.snr_gap == 1 and loaded_freely

    def model(self) -> Any:
        """The convex case in cvxpy, or else its upper bound. `solve` adds subsets as needed."""
        subsets = first_subsets(self.groups_on, len(self.scenario.lines))
        return build_capacity_model(self, subsets)


def has_loose_bound(problem: Problem) -> bool:
    """Whether the bound is that of an easier problem, as in 18 outside its convex case."""
    return isinstance(problem, UpstreamPower) and not problem.convex


def has_few_subsets(problem: Problem) -> bool:
    """Whether every subset of the lines can be rated on every tone, in seconds."""
    tones, _, groups = problem.scenario.shape
    lines = int(problem.rules.on.sum())
    return lines <= 16 and tones * 2**lines * (lines + groups**2) <= 2**31


def is_bounded_by_subsets(problem: Problem) -> bool:
    """Whether the bound by subsets, and boxes of powers, can beat that with Γ in the noise."""
    return problem.scenario.snr_gap > 1 and has_few_subsets(problem)


def build_capacity_model(problem: Problem, subsets: Sequence[Bools]) -> "cp.Problem":
    """The subsets' rows come last, in their order."""
    from ..models import capacity_rows
    from ..models.conic_attachments import ConicModel, rows_of_variant
    from ..models.conic_edits import read_conic_formulation

    variables = capacity_rows.CapacityVariables.new(problem)  # (18c)
    objective = capacity_rows.objective(problem, variables)  # (18a)
    sustains = capacity_rows.every_line_sustains(problem, variables)  # (18b)
    limits = [
        *capacity_rows.group_within_mask(problem, variables),  # (18d)
        *capacity_rows.silent_if_off(problem, variables),
    ]
    guarantees = capacity_rows.guaranteed_rate(problem, variables)
    is_exact = problem.rules.on.sum() <= FEW_LINES and not has_loose_bound(problem)
    written_out = is_exact and fits_a_conic_solver(problem.scenario)
    capacities = capacity_rows.within_capacity(problem, variables, subsets, written_out)

    names, rows = problem.scenario.lines, [sustains, *limits, *guarantees]
    own: list[tuple[Any, Any]] = [
        (sustains, {sustain_name(names[n]): 1 for n in sorted(sum(problem.groups_on, ()))}),
        *((row, dict.fromkeys(map(guarantee_name, names), -1)) for row in guarantees),
        *((row, None) for row in limits + capacities),
    ]
    origin = Origin(problem, own, list(variables), (objective, None))
    vars(variables.power)["origin"] = origin
    for variant in problem.all_variants:
        rows += rows_of_variant(variant, ConicModel(objective, rows), problem)
    model = ConicModel(objective, rows + capacities)
    origin.stated = read_conic_formulation(origin, model)
    return model
