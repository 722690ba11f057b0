"""Problem 18 in cvxpy: the capacity region of the multiple-access channel, subset by subset."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from ...network.support.arrays import Bools, Floats
from ...network.support.errors import UnsupportedError
from ..problems.catalogue import Problem
from .subsets import MAX_CONIC_SIZE, conic_size, first_subsets

# A conic solver meets its constraints to about 1e-6.
GUARANTEE_MARGIN = 3e-6


def gdfe_model(problem: Problem, subsets: Sequence[Bools] | None = None) -> Any:
    """Variables: `sustained_mbps`, `rate_mbps[N]`, and `power[K, N]` in masks.

    The subsets' constraints come last, in their order.
    """
    scenario = problem.scenario
    tones, lines, _ = scenario.shape
    refuse_if_too_large(problem)
    power = cp.Variable((tones, lines), nonneg=True, name="power")  # (18c)
    rate_mbps = cp.Variable(lines, nonneg=True, name="rate_mbps")
    sustained_mbps = cp.Variable(name="sustained_mbps")
    rules, on = problem.rules, np.flatnonzero(problem.rules.on)
    constraints: list[Any] = [sustained_mbps * rules.tiers[on] <= rate_mbps[on]]  # (18b)
    constraints += [
        cp.sum(power[:, list(group)], axis=1) <= 1 for group in scenario.groups
    ]  # (18d)
    if (off := np.flatnonzero(~rules.on)).size:
        constraints += [power[:, off] == 0, rate_mbps[off] == 0]
    if rules.guaranteed_mbps.any():
        constraints.append(rate_mbps >= rules.guaranteed_mbps * (1 + GUARANTEE_MARGIN))
    goal = cp.Maximize(rules.tiers @ rate_mbps if rules.objective == "sum" else sustained_mbps)
    for variant in problem._all_variants:
        constraints += variant.constrain(cp.Problem(goal, constraints), problem) or []
    subsets = first_subsets(problem._groups_on, lines) if subsets is None else subsets
    return cp.Problem(goal, constraints + within_capacity(problem, power, rate_mbps, subsets))


def refuse_if_too_large(problem: Problem) -> None:
    scenario = problem.scenario
    if (size := conic_size(scenario)) > MAX_CONIC_SIZE:
        tones, lines, groups = scenario.shape
        step = scenario.tone_step * int(np.ceil(size / MAX_CONIC_SIZE))
        cure = f"Set profile.tone_step to {step} or more, or use the method fast."
        if size / tones > MAX_CONIC_SIZE:
            cure = "No tone_step is enough. Use the method fast."
        raise UnsupportedError(
            f"problem 18 with {lines} lines in {groups} groups on {tones:,} tones is too large "
            f"for a conic solver. {cure}"
        )


def within_capacity(
    problem: Problem, power: Any, rate_mbps: Any, subsets: Sequence[Bools]
) -> list[Any]:
    """For each subset: its rates add up to at most Σ_k log2 det(I + Σ s a aᴴ / Γ)."""
    scenario, link = problem.scenario, problem._link()
    columns = link.vectors * np.sqrt(link.scale)[..., None]
    even = 1 / np.bincount(scenario.group_of_line)[scenario.group_of_line]
    constraints = []
    for subset in map(np.flatnonzero, subsets):
        nats = [
            _log_det(columns[k, subset].T, power[k, subset], even[subset])
            for k in range(len(columns))
        ]
        capacity_mbps = cp.sum(cp.hstack(nats)) * scenario.mbps_per_bit / np.log(2)
        constraints.append(cp.sum(rate_mbps[subset]) <= capacity_mbps)
    return constraints


def _log_det(channel: Any, power: Any, reference: Floats) -> Any:
    """ln det(I + channel·diag(power)·channelᴴ), scaled so that the matrix is I at `reference`.

    The raw matrix spans eight decades, and solvers come out a third too low on it.
    """
    channel = np.linalg.qr(channel, mode="r")  # few lines span few dimensions
    size = len(channel)
    factor = np.linalg.cholesky(np.eye(size) + channel * reference @ channel.conj().T)
    whitener = np.linalg.inv(factor)
    offset = 2 * np.log(factor.diagonal().real).sum()
    noise = whitener @ whitener.conj().T
    signals = [np.outer(column, column.conj()) for column in (whitener @ channel).T]
    if size == 1:
        return offset + cp.log(noise.item().real + np.real(np.ravel(signals)) @ power)
    # The real form of a Hermitian matrix has each eigenvalue twice.
    real = np.array([np.block([[m.real, -m.imag], [m.imag, m.real]]) for m in [noise, *signals]])
    real = (real + real.swapaxes(1, 2)).reshape(len(real), -1) / 2
    return offset + cp.log_det(cp.reshape(real[0] + real[1:].T @ power, (2 * size,) * 2, "C")) / 2
