"""Problem 18: its constraints, its rates replayed through (16) and (6), and its bound."""

import numpy as np

from ..formulations.allocation import Allocation
from ..formulations.base import Problem
from ..network.support.arrays import Floats
from .allocations import TOLERANCE, everywhere, order_checks, resolve, shaped, time_shares
from .filters import gdfe_sinr, grouping_matrix, hermitian, postcoded_sinr, upstream_columns
from .rates import bits_of
from .report import Check


def replay(problem: Problem, allocation: Allocation) -> tuple[list[Check], Floats | None, Floats]:
    """The checks, the bits [K, N] averaged over the orders if that makes sense, and the powers."""
    scenario = problem.scenario
    tones, lines, _ = scenario.shape
    if allocation.power_mw is None:
        resolved = resolve(problem, allocation)
        if isinstance(resolved, Check):
            return [resolved], None, np.empty(0)
        power_mw = resolved[2]
    elif not (check := shaped("power_mw", allocation.power_mw, (tones, lines))).passed:
        return [check], None, np.empty(0)
    else:
        power_mw = np.asarray(allocation.power_mw, dtype=float)
    over = power_mw @ grouping_matrix(scenario).T > scenario.mask_mw[:, None] * (1 + TOLERANCE)
    checks = [
        everywhere("power_not_negative", power_mw < 0, "has negative power", scenario.lines),
        everywhere("group_power_within_mask", over, "sends more than the mask"),
    ]
    columns = upstream_columns(scenario, slice(None)) * np.sqrt(power_mw.clip(0))[..., None]
    if problem.vectoring == "mmse":
        return checks, bits_of(problem, postcoded_sinr(columns, "mmse")), power_mw

    of_orders = order_checks(problem, allocation)
    if not of_orders[0].passed:
        return checks + of_orders, None, power_mw
    turns = np.argsort(np.asarray(allocation.decoding_orders))
    bits = [bits_of(problem, gdfe_sinr(columns, own[None])) for own in turns]
    return checks + of_orders, np.tensordot(time_shares(allocation), bits, axes=1), power_mw


def dual_bits(
    problem: Problem, weights: Floats, point_mw: Floats, costs: Floats | float = 0.0
) -> float:
    """An upper bound on Σ w b − Σ costs × mW, over all powers, decoding orders and postcoders.

    With Γ moved into the noise, the best order turns Σ w b into a sum of log-determinants, which
    is concave. So it lies below its tangent plane at `point_mw`, whose maximum is at a corner.
    """
    scenario = problem.scenario
    columns = upstream_columns(scenario, slice(None)) / np.sqrt(scenario.snr_gap)
    order, noise = np.argsort(-weights), np.tile(np.eye(columns.shape[2]), (len(columns), 1, 1))
    value, slope = 0.0, np.zeros(point_mw.shape)
    for count, step in enumerate(-np.diff(weights[order], append=0), start=1):
        top = order[:count]
        # The covariance is RᴴR. Forming it would lose the noise beside a strong line.
        rows = columns[:, top].conj() * np.sqrt(point_mw[:, top, None])
        root = np.linalg.qr(np.concatenate([noise, rows], axis=1)).R
        value += step * 2 * np.log(np.abs(np.einsum("kgg->kg", root))).sum()
        heard = np.linalg.solve(hermitian(root), columns[:, top].swapaxes(1, 2))
        slope[:, top] += step * (np.abs(heard) ** 2).sum(axis=1)
    net = np.maximum(slope - costs * np.log(2), 0) * problem.rules.on
    corner = sum(net[:, list(group)].max(axis=1) for group in scenario.groups) * scenario.mask_mw
    return float(value + corner.sum() - (slope * point_mw).sum()) / np.log(2)
