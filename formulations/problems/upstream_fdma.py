"""Problem 34."""

from typing import TYPE_CHECKING, Any

from ...network.support.arrays import Ints
from ..base import Problem
from ..models.building import without_collecting
from ..own_vectoring import Postcoder
from ..problem_link import has_few_patterns
from .built_in import BuiltInProblem
from .implicit import build_implicit_model

if TYPE_CHECKING:
    from ..models.choice_rows import PatternModel


class UpstreamFdma(BuiltInProblem):
    """(34): one pattern per tone, at the mask, behind a postcoder::

        maximise    B                                                    (34a)
        subject to  B ≤ Σ_k b_kn(f_k)      for each line n               (34b)
                    f_kn ∈ {0, 1}          for each tone k and line n    (34c)
                    Σ_{n∈g} f_kn ≤ 1       for each tone k and group g   (34d)

    f_kn says whether line n sends on tone k. Its bits b_kn = log2(1 + SINR/Γ) depend on who else
    does, through the postcoder: `mmse` (35), `zf` (39), `gdfe` (17), `none`, or a `Postcoder` of
    your own. So the model has a binary for each tone and pattern, which is one choice of f_k.

    The GDFE decodes the active lines in one order: the first line first, or by `DecodingOrder`.
    """

    number = 34
    name = "upstream-fdma"
    direction = "upstream"
    vectorings = ("mmse", "zf", "gdfe")
    further_vectorings = ("none",)
    own_vectoring = Postcoder

    def model(self) -> Any:
        """The MILP in Pyomo, new on every call. Edit it, and pass it to `solve`.

        With too many patterns it is implicit: it has no `pattern_used`, and only `solve` takes it.
        """
        return build_fdma_model(self) if has_few_patterns(self) else build_implicit_model(self)


@without_collecting()
def build_fdma_model(problem: Problem, shortlist: Ints | None = None) -> "PatternModel":
    from ..models import choice_rows, quantities, rate_rows
    from ..models.components import binaries

    model = choice_rows.PatternModel(problem, shortlist)
    model.pattern_used = binaries(model.units, model.patterns)  # (34c)
    model.one_pattern_per_tone = choice_rows.one_pattern_per_tone(model)  # (34d)
    model.holds = quantities.holds(model)
    model.rate_mbps = quantities.rate_at_mask_mbps(model)
    rate_rows.maximise_sustained_rate(model)  # (34a), (34b)
    return model
