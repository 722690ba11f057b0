"""The model of 48 for a file, where nobody can add tangents later."""

from dataclasses import replace
from typing import cast

import numpy as np

from ...formulations.models.power_rows import PowerModel, add_tangents
from ...formulations.models.tone_model import ToneModel
from ..engine.job import Job
from ..plan import FINEST_TOLERANCE
from ..pricing.listed_patterns import ListedPatterns
from ..pricing.proofs import node_bound
from ..whole.outer_approximation import OuterApproximation

_EXTRA_TANGENTS = 20_000


def with_fixed_tangents(job: Job, given: ToneModel) -> tuple[PowerModel, list[str]]:
    """The model with refined tangents, and what to bear in mind. A user's own stays as it is."""
    model, exact = cast(PowerModel, given.clone() if given is job.model else given), False
    if model.layout.complete and job.stated.formulation.can_be_bounded:
        relaxation = ListedPatterns(job).relax(job.stated, tolerance=FINEST_TOLERANCE)
        bound = node_bound(job.stated, relaxation, relaxation.pricer.ceiling, None)
        bound = None if relaxation.infeasible else bound
        job = replace(job, model=None)
        whole = OuterApproximation(
            job=job, model=model, bound=bound and bound.value, relaxation=relaxation
        )
        exact = whole.optimise(None)[0].stop in (None, "infeasible") and not job.run.stopped
    _spread_tangents(model)
    poor = "Its tangents overrate a poor solution by far. Always certify the solution."
    return model, [] if exact else [poor]


def _spread_tangents(model: PowerModel) -> None:
    """Another solver may pick other powers of equal value, which should be rated fairly too."""
    gain = model.slot_table.gain
    each = min(_EXTRA_TANGENTS // max(len(gain), 1), 120)
    if each < 5:  # they would lie farther apart than the first tangents
        return
    for offset_bits in np.linspace(-4, 4, each):
        power = ((1 + gain) * 2**offset_bits - 1) / gain
        add_tangents(model, np.flatnonzero(power > 0), power[power > 0])
