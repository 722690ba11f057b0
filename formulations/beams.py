"""The precoders of (45) as matrices: the zero-forcing ones, and the SINR (12) of any."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..network.scenario import Scenario
from ..network.support.arrays import IDLE, Complexes, Floats, Ints
from .allocation import Allocation, active_of, by_line
from .base import Problem
from .own_vectoring import Precoder, downstream_rows

# A line with less than this share of its channel's norm left is not served by zero forcing.
_INSEPARABLE = 1e-6


def nulling_beams(rows: Complexes, successive: bool) -> Complexes:
    """[..., slot, G], unit beams that no other slot hears, or if `successive` no earlier one."""
    norms = np.linalg.norm(rows, axis=-1, keepdims=True)
    columns = rows.conj() / np.where(norms > 0, norms, np.inf)
    if successive:
        return _orthonormal(columns)
    slots = range(columns.shape[-2])
    each = (_orthonormal(np.roll(columns, -1 - slot, axis=-2))[..., -1, :] for slot in slots)
    return np.stack([*each], axis=-2)


def _orthonormal(columns: Complexes) -> Complexes:
    """By Gram-Schmidt, whose second round removes the first one's rounding."""
    basis: list[Complexes] = []
    for column in np.moveaxis(columns, -2, 0):
        for unit in basis * 2:
            column = column - unit * np.einsum("...g,...g", unit.conj(), column)[..., None]
        left = np.linalg.norm(column, axis=-1, keepdims=True)
        basis.append(column / np.where(left > _INSEPARABLE, left, np.inf))
    return np.stack(basis, axis=-2)


def _nulling(rows: Complexes, _: Ints, successive: bool) -> tuple[Floats, Floats]:
    beams = nulling_beams(rows, successive)
    return abs((rows * beams).sum(axis=2)) ** 2, abs(beams) ** 2


# Each is a precoder of its kind that leaves no interference. The solvers start from its table.
NULLING = {
    "mmse": Precoder("zero forcing", partial(_nulling, successive=False)),
    "dpc": Precoder("successive zero forcing", partial(_nulling, successive=True)),
}


def slot_rows(scenario: Scenario, active: Ints) -> Complexes:
    """[K, ..., slot, G] for the patterns [K, ..., slot]. An idle slot has zeros."""
    tones = np.arange(len(active)).reshape(-1, *[1] * (active.ndim - 1))
    return downstream_rows(scenario)[tones, active] * (active != IDLE)[..., None]


def with_beams(problem: Problem, allocation: Allocation) -> Allocation:
    """One that has no precoders gets those of zero forcing, in the order of the groups."""
    if allocation.precoders is not None:
        return allocation
    active, power_mw = active_of(allocation), np.asarray(allocation.power_mw)
    beams = nulling_beams(slot_rows(problem.scenario, active), problem.vectoring == "dpc")
    turns = np.broadcast_to(np.arange(active.shape[1]), active.shape)
    return beamed(problem, active, beams, np.take_along_axis(power_mw, active, axis=1), turns)


def beamed(
    problem: Problem, active: Ints, beams: Complexes, power_mw: Floats, turns: Ints
) -> Allocation:
    """From each slot's unit beam [K, slot, G], its power, and its turn in the encoding."""
    lines, sent = len(problem.scenario.lines), beams * np.sqrt(power_mw.clip(0))[..., None]
    precoders = np.einsum("ksg,ksn->kgn", sent, active[..., None] == np.arange(lines))
    allocation = Allocation(active, (abs(precoders) ** 2).sum(axis=1), precoders=precoders)
    if problem.vectoring != "dpc":
        return allocation
    slots = np.argsort(np.where(active == IDLE, len(active.T), turns), axis=1, kind="stable")
    return replace(allocation, encoding_orders=np.take_along_axis(active, slots, axis=1))


def beamed_sinr(scenario: Scenario, allocation: Allocation) -> Floats:
    """[K, N] by (12). Under dirty-paper coding only the lines that are encoded later disturb."""
    orders = allocation.encoding_orders
    lines = active_of(allocation) if orders is None else orders
    sent = np.take_along_axis(np.asarray(allocation.precoders), lines[:, None], axis=2)
    heard = abs(slot_rows(scenario, lines) @ sent) ** 2 * (lines != IDLE)[:, None]
    others = np.triu(heard, 1) + np.tril(heard, -1) * (orders is None)
    sinr = np.einsum("kss->ks", heard) / (1 + others.sum(axis=2))
    return by_line(lines, sinr, len(scenario.lines))
