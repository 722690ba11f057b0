"""The rows of 18 in cvxpy: the capacity region of the multiple-access channel."""

from collections.abc import Sequence
from typing import NamedTuple, Self, cast

import cvxpy as cp
import numpy as np

from ...network.support.arrays import Bools, Complexes, Floats
from ..base import Problem, objective_of
from ..problem_link import link_of
from .capacity_atom import Capacity

# A conic solver meets its constraints to about 1e-6.
_GUARANTEE_MARGIN = 3e-6


class CapacityVariables(NamedTuple):
    """`power[K, N]` is in masks. Each has its field's name in the model's `var_dict`."""

    power: cp.Variable
    rate_mbps: cp.Variable
    sustained_mbps: cp.Variable

    @classmethod
    def new(cls, problem: Problem) -> Self:
        tones, lines, _ = problem.scenario.shape
        return cls(
            cp.Variable((tones, lines), nonneg=True, name="power"),
            cp.Variable(lines, nonneg=True, name="rate_mbps"),
            cp.Variable(name="sustained_mbps"),
        )

    @classmethod
    def of(cls, model: cp.Problem) -> Self:
        return cls(*(model.var_dict[name] for name in cls._fields))


def objective(problem: Problem, variables: CapacityVariables) -> cp.Maximize:
    own, on = objective_of(problem), np.flatnonzero(problem.rules.on)
    if own.logarithmic:
        return cp.Maximize(problem.rules.shares[on] @ cp.log(variables.rate_mbps[on]))
    if own.sums_rates:
        return cp.Maximize(problem.rules.tiers @ variables.rate_mbps)
    assert own.has_level, own
    return cp.Maximize(variables.sustained_mbps)


def every_line_sustains(problem: Problem, variables: CapacityVariables) -> cp.Constraint:
    on = np.flatnonzero(problem.rules.on)
    return variables.sustained_mbps * problem.rules.tiers[on] <= variables.rate_mbps[on]


def group_within_mask(problem: Problem, variables: CapacityVariables) -> list[cp.Constraint]:
    groups = problem.scenario.groups
    totals = (cp.sum(variables.power[:, list(group)], axis=1) for group in groups)
    return [cast(cp.Constraint, total <= 1) for total in totals]


def silent_if_off(problem: Problem, variables: CapacityVariables) -> list[cp.Constraint]:
    off = np.flatnonzero(~problem.rules.on)
    return [variables.power[:, off] == 0, variables.rate_mbps[off] == 0] if off.size else []


def guaranteed_rate(problem: Problem, variables: CapacityVariables) -> list[cp.Constraint]:
    floors_mbps = problem.rules.guaranteed_mbps * (1 + _GUARANTEE_MARGIN)
    return [variables.rate_mbps >= floors_mbps] if floors_mbps.any() else []


def within_capacity(
    problem: Problem, variables: CapacityVariables, subsets: Sequence[Bools], written_out: bool
) -> list[cp.Constraint]:
    """For each subset: its rates add up to at most Σ_k log2 det(I + Σ s a aᴴ / Γ).

    A conic solver can take only rows that are `written_out`.
    """
    scenario, link = problem.scenario, link_of(problem)
    columns = link.vectors * np.sqrt(link.scale)[..., None]
    even = 1 / np.bincount(scenario.group_of_line)[scenario.group_of_line]
    rows = []
    for subset in map(np.flatnonzero, subsets):
        if written_out:
            each = [
                _log_det(columns[k, subset].T, variables.power[k, subset], even[subset])
                for k in range(len(columns))
            ]
            nats = cp.sum(cp.hstack(each))
        else:
            nats = Capacity(variables.power[:, subset], columns[:, subset])
        capacity_mbps = nats * scenario.mbps_per_bit / np.log(2)
        rows.append(cp.sum(variables.rate_mbps[subset]) <= capacity_mbps)
    return rows


def _log_det(channel: Complexes, power: cp.Expression, reference: Floats) -> cp.Expression:
    """ln det(I + channel·diag(power)·channelᴴ), scaled so that the matrix is I at `reference`.

    The raw matrix spans eight decades, and solvers come out a third too low on it.
    """
    channel = np.asarray(np.linalg.qr(channel, mode="r"))  # few lines span few dimensions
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
