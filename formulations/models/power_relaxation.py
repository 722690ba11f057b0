"""Problem 48 in cvxpy: its continuous relaxation, and its powers for fixed patterns."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...network.support.arrays import IDLE, Ints
from ...network.support.errors import InputError, UnsupportedError
from ..problems.catalogue import Problem
from .pattern_rows import every_pattern

_MAX_PATTERNS = 400_000


def power_relaxation(problem: Problem, active: Ints | None) -> Any:
    """Variables: `sustained_mbps`, `power` of each slot in masks, and `pattern_share`."""
    for variant in problem._all_variants:
        raise UnsupportedError(
            f"48 in cvxpy cannot honour the variant {variant.name}. Use the method model."
        )
    scenario = problem.scenario
    tones, lines, groups = scenario.shape
    if active is None:
        patterns = every_pattern(problem, _MAX_PATTERNS)
    else:
        patterns = np.asarray(active)[:, None] if np.shape(active) == (tones, groups) else None
        if patterns is None or not all(
            np.isin(patterns[..., g], [*group, IDLE]).all()
            for g, group in enumerate(scenario.groups)
        ):
            raise InputError(
                f"active: give ({tones}, {groups}) line indices, as a result has them."
            )
    gains, charges = problem._link().gains(patterns)
    where = tone, choice, group = np.nonzero(gains > 0)
    gain, count = gains[where], len(tone)
    charges = charges[where] if charges.size else np.eye(groups)[group]
    sustained_mbps = cp.Variable(name="sustained_mbps")
    if not count:
        return cp.Problem(cp.Maximize(sustained_mbps), [sustained_mbps <= 0])

    power = cp.Variable(count, nonneg=True, name="power")
    # log(1 + c·s) is written as log(1 + c) + log((1 + c·s)/(1 + c)), whose argument is near 1.
    # With a large c inside the logarithm, conic solvers go wrong by tens of percent.
    idle, busy = 1 / (1 + gain), gain / (1 + gain)
    constraints = []
    if active is None:
        shares = cp.Variable(patterns.shape[:2], nonneg=True, name="pattern_share")
        constraints.append(cp.sum(shares, axis=1) <= 1)  # (48d)
        share = shares[tone, choice]
        scaled = cp.multiply(idle, share) + cp.multiply(busy, power)
        nats = cp.multiply(np.log1p(gain), share) - cp.rel_entr(share, scaled)
    else:
        nats = np.log1p(gain) + cp.log(idle + cp.multiply(busy, power))
    entries = (np.full(count, scenario.mbps_per_bit / np.log(2)), (patterns[where], range(count)))
    rates_mbps = sparse.csr_array(entries, shape=(lines, count)) @ nats
    spent = sparse.csr_array(charges.T * scenario.mask_mw[tone] / scenario.mask_mw.mean()) @ power
    constraints += [sustained_mbps <= rates_mbps, spent <= tones]  # (48b), (48e)
    return cp.Problem(cp.Maximize(sustained_mbps), constraints)
