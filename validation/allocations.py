"""An allocation from anywhere, and the constraints that it must meet."""

from dataclasses import replace

import numpy as np

from ..formulations.allocation import Allocation
from ..formulations.base import Problem, fixed_order, usual_order
from ..formulations.linear.records import LARGEST
from ..formulations.results.result import Result, allocation_of
from ..network.scenario import Scenario
from ..network.support.arrays import IDLE, Bools, Floats, Ints
from ..network.support.errors import InputError
from .report import Check

# For powers that went through a text file.
TOLERANCE = 1e-9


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


def holders(scenario: Scenario, active: Ints) -> Bools:
    """[K, N], whether a line is its group's active one."""
    return active[:, scenario.group_of_line] == np.arange(len(scenario.lines))


def everywhere(name: str, broken: Bools, what: str, names: tuple[str, ...] | None = None) -> Check:
    """A check on a [K, any] array, which names the first place that breaks it."""
    if not broken.any():
        return Check(name, True)
    tone, column = np.argwhere(broken)[0]
    who = f"group {column}" if names is None else f"line '{names[column]}'"
    more = f" (and in {broken.sum() - 1} more places)" if broken.sum() > 1 else ""
    return Check(name, False, f"on tone {tone}, {who} {what}{more}")


def shaped(name: str, array: object, shape: tuple[int, ...]) -> Check:
    values = np.asarray(array)
    sound = values.shape == shape and values.dtype.kind in "iuf" and (abs(values) <= LARGEST).all()
    return Check(f"{name}_shape", bool(sound), "" if sound else f"{name} is not {shape} numbers")


def order_checks(problem: Problem, allocation: Allocation) -> list[Check]:
    """Of the GDFE's orders and their time shares. If they make no sense, it is one check."""
    names, fixed = problem.scenario.lines, fixed_order(problem)
    orders, fault = np.asarray(allocation.decoding_orders), ""
    if orders.shape[1:] != (len(names),) or (np.sort(orders) != range(len(names))).any():
        fault = f"the GDFE needs one or more, and each must list lines 0 to {len(names) - 1} once"
    elif fixed is not None and (orders != fixed).any():
        fault = f"the problem decodes in one order: lines {', '.join(names[n] for n in fixed)}"
    if fault:
        return [Check("decoding_orders", False, fault)]
    shares = time_shares(allocation)
    if not (check := shaped("time_shares", shares, (len(orders),))).passed:
        return [check]
    fault = "" if abs(shares.sum() - 1) <= TOLERANCE else f"they sum to {shares.sum():.9g}, not 1"
    fault = "one is negative" if (shares < 0).any() else fault
    return [Check("decoding_orders", True), Check("time_shares_sum_to_one", not fault, fault)]


def time_shares(allocation: Allocation) -> Floats:
    """A single order needs none to be given."""
    return np.asarray([1.0] if allocation.time_shares is None else allocation.time_shares)


def resolve(problem: Problem, allocation: Allocation) -> tuple[list[Check], Ints, Floats] | Check:
    """Checks of (34c), (34d) and (48f), and both arrays; or the one check that makes no sense."""
    scenario = problem.scenario
    tones, lines, groups = scenario.shape
    given = {"active": (tones, groups), "power_mw": (tones, lines)}
    given = {name: shape for name, shape in given.items() if getattr(allocation, name) is not None}
    if not given:
        return Check("allocation", False, "there is none")
    for name, shape in given.items():
        if not (check := shaped(name, getattr(allocation, name), shape)).passed:
            return check

    member = scenario.group_of_line == np.arange(groups)[:, None]
    if "active" in given:
        active = np.asarray(allocation.active)
        own = [np.isin(active[:, g], [*group, IDLE]) for g, group in enumerate(scenario.groups)]
        what = "has an active line that is not one of its own"
        check = everywhere("lines_in_own_group", ~np.stack(own, 1), what)
    else:
        sending = (np.asarray(allocation.power_mw) != 0)[:, None] & member
        active = np.where(sending.any(axis=2), sending.argmax(axis=2), IDLE)
        check = everywhere("one_line_per_group", sending.sum(2) > 1, "has several active lines")
    if not check.passed:
        return check

    active = active.astype(np.int64)
    holds = holders(scenario, active)
    power_mw = holds * scenario.mask_mw[:, None]
    if "power_mw" in given:
        power_mw = np.asarray(allocation.power_mw, dtype=float)
    names = scenario.lines
    checks = [
        check,
        everywhere("power_not_negative", power_mw < 0, "has negative power", names),
        everywhere("idle_lines_silent", ~holds & (power_mw != 0), "sends but is not active", names),
    ]
    return checks, active, np.maximum(power_mw, 0)


def mask_checks(problem: Problem, active: Ints, power_mw: Floats) -> list[Check]:
    """In 34, 40 and 61 active lines send at the mask. Even less could beat the bound."""
    scenario = problem.scenario
    share = power_mw / scenario.mask_mw[:, None]
    holds = holders(scenario, active)
    over, under = share > 1 + TOLERANCE, holds & (share < 1 - TOLERANCE)
    return [
        everywhere("power_within_mask", over, "sends more than the mask", scenario.lines),
        everywhere("power_at_mask", under, "is active below the mask", scenario.lines),
    ]
