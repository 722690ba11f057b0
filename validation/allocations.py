"""An allocation from anywhere."""

from dataclasses import replace

import numpy as np

from ..formulations.allocation import Allocation
from ..formulations.base import Problem, usual_order
from ..formulations.results.result import Result, allocation_of
from ..network.support.errors import InputError


def as_allocation(problem: Problem, given: object) -> Allocation:
    if isinstance(given, Result):
        return allocation_of(given)
    allocation = given if isinstance(given, Allocation) else _from_array(problem, given)
    if allocation.decoding_orders is None:
        return replace(allocation, decoding_orders=[usual_order(problem)])
    return allocation


def _from_array(problem: Problem, given: object) -> Allocation:
    """Tells the forms of a bare array apart by shape and type, and never guesses."""
    tones, lines, groups = problem.scenario.shape
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.empty(0)
    kind = array.dtype.kind
    if kind in "iuf" and array.shape == (tones, groups) and (groups != lines or kind != "f"):
        return Allocation(active=array)
    if kind in "biuf" and array.shape == (tones, lines):
        flags = np.isin(array, (0, 1)).all()
        if kind == "b" or (flags and groups != lines):
            return Allocation(power_mw=array * problem.scenario.mask_mw[:, None])
        if groups != lines or (array != array.round()).any():
            return Allocation(power_mw=array)
    raise InputError(
        f"allocation: cannot tell what this {array.dtype} array of shape {array.shape} means. Give "
        f"integer line indices of shape ({tones}, {groups}), or of shape ({tones}, {lines}) either "
        "true/false flags or powers in mW. Allocation(active=..., power_mw=...) says it outright."
    )
