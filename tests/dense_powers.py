"""Problem 18 on a few lines, by a dense search over the powers and every decoding order."""

import itertools

import numpy as np
import truth

from p2mp.formulations import Certificate, Result
from p2mp.validation import certify

LEVELS = np.array([0, *np.geomspace(1e-5, 0.1, 9), 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.99, 1])


def dense_bits(scenario, tone, powers):
    """[choice, line], by (17) in every order and by linear MMSE, at each row of `powers`."""
    columns = truth.whitened(scenario, tone) * np.sqrt(powers)[:, None]
    lines = range(columns.shape[2])
    schemes = [
        [order[order.index(n) + 1 :] for n in lines] for order in itertools.permutations(lines)
    ]
    schemes.append([[m for m in lines if m != n] for n in lines])

    def sinr(line, disturbers):
        own, others = columns[..., [line]], columns[..., list(disturbers)]
        noise = np.eye(columns.shape[1]) + others @ others.conj().mT
        return (own.conj().mT @ np.linalg.solve(noise, own)).real.ravel()

    ratios = [np.stack([sinr(n, scheme[n]) for n in lines], axis=1) for scheme in schemes]
    return np.log2(1 + np.concatenate(ratios) / scenario.snr_gap)


def allowed_powers(scenario, levels):
    """Every choice of the levels within (18d), and each with one line raised to fill the mask."""
    same = scenario.group_of_line[:, None] == scenario.group_of_line
    powers = np.array(list(itertools.product(levels, repeat=len(same))))
    powers = powers[(powers @ same <= 1).all(axis=1)]
    filled = [powers + (1 - powers @ same) * own for own in np.eye(len(same))]
    return np.unique(np.concatenate([powers, *filled]), axis=0)


def bits_by_subsets(problem, weights, boxes=None):
    """The checker's bound on Σ w b, for weights at any scale."""
    proof = Certificate(weights, by_subsets=True, boxes=boxes)
    claimless = Result(problem, "own", "time-limit", 0.0, certificate=proof)
    rate_mbps = certify(problem, claimless).dual_bound_mbps
    return rate_mbps * weights.sum() / problem.scenario.mbps_per_bit
