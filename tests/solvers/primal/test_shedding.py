import numpy as np
import truth

import p2mp.formulations as f
from p2mp.formulations.problems.stated import StatedProblem
from p2mp.solvers import solve
from p2mp.solvers.primal.shedding import within_caps
from p2mp.validation import certify


def test_a_start_that_breaks_power_limits_gives_up_no_more_tones_than_it_must():
    scenario = truth.small_binder(16)
    problem, start = (
        f.UpstreamFdma(scenario, variants=[f.CpePowerLimit(-5)]),
        solve(f.UpstreamFdma(scenario)),
    )
    active = within_caps(StatedProblem.of(problem).program, start.active)
    assert not certify(problem, start.active).feasible and certify(problem, active).feasible
    held = (active[..., None] == np.arange(12)).any(axis=1)
    spent_mw, tone_mw = 16 * scenario.mask_mw @ held, 16 * scenario.mask_mw.max()
    assert (spent_mw > np.minimum(start.to_frame().power_mw, 10**-0.5) - tone_mw).all()
