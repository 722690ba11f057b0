"""An allocation's constraints, one by one, and its figures."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .checks import LARGEST, Array, Check, Json, check, numbers
from .physics import squared
from .points import with_rows
from .problem import Problem
from .rows import Formulation
from .usage import Usage, holders, of_held_tones, of_precoders, of_shared_tones, spent_mw
from .variants import POWER_LIMITS

# For powers that went through a text file.
TOLERANCE = 1e-9
# In 18, a line counts as active from this many bits on.
_ACTIVE_BITS = 0.01
_UNREAD = "not checked, since it is not known as linear rows"


class Audit(NamedTuple):
    """Where the arrays make no sense, there is no `usage`.

    Attributes:
        figures: by the keys of a result.
        inexact: the size of the objective's rates and powers, on which its rounding depends.
        values: those of the variables.
    """

    checks: list[Check]
    usage: Usage | None = None
    figures: Json = {}
    inexact: float = 0.0
    values: Json | None = None

    @property
    def feasible(self) -> bool:
        return self.usage is not None and all(own.passed for own in self.checks)


@np.errstate(all="ignore")  # absurd numbers overflow, and then fail a check
def audit(f: Formulation, given: Json) -> Audit:
    """`given` has the keys of a result. Either of `active` and `power_mw` implies the other."""
    p = f.p
    precoders = _precoders(p, given) if p.chooses_precoders else None
    if p.chooses_precoders and precoders is None:
        fault = f"it needs them, as {(p.shape[0], len(p.groups), p.shape[1])} numbers"
        return Audit([Check("precoders", False, fault)])
    if precoders is not None and given.get("power_mw") is None:
        given = given | {"power_mw": squared(precoders).sum(axis=1)}
    checks, active, power_mw = _form(p, given)
    if precoders is not None and all(own.passed for own in checks):
        checks += _precoder_checks(p, given, precoders, active)
    if not all(own.passed for own in checks):
        return Audit(checks)
    checks.append(_everywhere("power_not_negative", power_mw < 0, "has negative power", p.names))
    if p.number == 18:
        linear = {"decoding_orders": [p.turns[:-1]], "time_shares": None}
        orders, shares = decoding(given if p.vectoring == "gdfe" else linear)
        usage = of_shared_tones(p, power_mw.clip(0), orders, shares)
    elif precoders is not None:
        orders = numbers(given["encoding_orders"]).astype(int) if p.vectoring == "dpc" else None
        usage = of_precoders(p, active.astype(int), precoders, orders)
    else:
        if p.number != 48:  # so that the tolerance cannot buy a whole bit
            is_at_mask = abs(power_mw / p.mask_mw[:, None] - 1) <= TOLERANCE
            power_mw = np.where(is_at_mask, p.mask_mw[:, None], power_mw)
        usage = of_held_tones(p, active.astype(int), power_mw.clip(0), p.vectoring)
    if not np.isfinite(usage.rates_mbps).all():
        return Audit([*checks, Check("rates", False, "they are not finite")])
    checks += [*_power_checks(p, usage), *_rule_checks(p, usage)]
    checks += f.own_checks(usage) if f.own_checks else []
    value, inexact, values = p.objective_mbps(usage.rates_mbps), 0.0, None
    if p.objective == "least-power":
        value = float(spent_mw(p, usage).sum() * p.tone_step)
    if f.has_rows or given.get("variable_values"):
        values = given.get("variable_values") or {}
        if f.find_values and not values:
            values = f.find_values(usage)
        of_rows, value, inexact = with_rows(f, usage, values, value)
        # Where a built-in variant's own check has failed, its rows would only repeat that.
        is_told = any(own.name in dict(p.row_variants) and not own.passed for own in checks)
        users = {row.name for row in f.users_rows}
        checks += [own for own in of_rows if not is_told or own.name in users]
    checks += [Check(name, True, _UNREAD) for name in f.not_checked]
    figures = {"objective_value": value, "objective_mbps": value if f.in_mbps else None}
    return Audit(checks, usage, figures | _rates(p, usage), inexact, values)


def _rates(p: Problem, usage: Usage) -> Json:
    found = {"rates_mbps": usage.rates_mbps, "channel_rates_mbps": usage.channel_rates_mbps}
    found["sustained_mbps"] = float(usage.rates_mbps[p.on].min())
    if p.number == 18:
        crowded = ((usage.bits > _ACTIVE_BITS) @ p.grouping.T > 1).any(axis=1)
        found["non_fdma_share"] = float(crowded.mean())
    elif p.vectoring is None and p.has_channel:
        real = of_held_tones(p, usage.active, usage.power_mw, "mmse" if p.upstream else "thp")
        found["vectored_rates_mbps"] = real.rates_mbps
        found["vectored_sustained_mbps"] = float(real.rates_mbps[p.on].min())
    return found


def _everywhere(name: str, broken: Array, what: str, names: list[str] | None = None) -> Check:
    """A check on a [tone, any] array, which names the first place that breaks it."""
    tone, column = np.unravel_index(broken.argmax(), broken.shape)
    who = f"group {column}" if names is None else f"line '{names[column]}'"
    more = f" (and in {broken.sum() - 1} more places)" * bool(broken.sum() > 1)
    return check(name, not broken.any(), f"on tone {tone}, {who} {what}{more}")


def _form(p: Problem, given: Json) -> tuple[list[Check], Array, Array]:
    """The active lines and the powers, with the checks that they make sense: (34c) and (34d)."""
    shapes = {"active": (p.shape[0], len(p.groups)), "power_mw": p.shape}
    arrays = {key: numbers(given[key]) for key in shapes if given.get(key) is not None}
    if not arrays:
        return [Check("allocation", False, "there is none")], None, None
    for key, array in arrays.items():
        if not (array.shape == shapes[key] and (abs(array) <= LARGEST).all()):
            return [Check(f"{key}_shape", False, f"{key} is not {shapes[key]} numbers")], None, None
    checks, active, power_mw = list[Check](), arrays.get("active"), arrays.get("power_mw")
    if active is not None:
        own = np.array([np.isin(active[:, g], [*group, -1]) for g, group in enumerate(p.groups)])
        what = "has an active line that is not one of its own"
        checks.append(_everywhere("lines_in_own_group", ~own.T, what))
        power_mw = arrays.get("power_mw", holders(p, active) * p.mask_mw[:, None])
    elif p.number != 18:
        sends = arrays["power_mw"] != 0
        active = np.array([np.where(sends[:, g], g, -1).max(axis=1) for g in p.groups]).T
        crowded = sends @ p.grouping.T > 1
        checks.append(_everywhere("one_line_per_group", crowded, "has several active lines"))
    if p.vectoring == "gdfe" and (p.number == 18 or given.get("decoding_orders") is not None):
        checks += _order_checks(p, *decoding(given))
    return checks, active, power_mw


def _precoders(p: Problem, given: Json) -> Array:
    """None unless they fit. A file has their real and imaginary parts along a last axis."""
    own, shape = given.get("precoders"), (p.shape[0], len(p.groups), p.shape[1])
    own = own if isinstance(own, np.ndarray) and own.dtype.kind == "c" else numbers(own)
    own = own @ [1, 1j] if own.shape == (*shape, 2) else own
    return own if own.shape == shape and (abs(own) <= LARGEST**0.5).all() else None


def _precoder_checks(p: Problem, given: Json, precoders: Array, active: Array) -> Iterator[Check]:
    differs = ~np.isclose(numbers(given["power_mw"]), squared(precoders).sum(axis=1), TOLERANCE, 0)
    yield _everywhere("precoders", differs, "has another power than its precoder", p.names)
    if p.vectoring == "dpc":
        orders = numbers(given.get("encoding_orders"))
        fit = orders.shape == active.shape and (np.sort(orders) == np.sort(active)).all()
        fault = f"each tone must list its active lines once, padded with -1 to {len(p.groups)}"
        yield check("encoding_orders", fit, fault)


def decoding(given: Json) -> tuple[Array, Array]:
    """The orders and their time shares. A single order needs none to be given."""
    shares = [1.0] if given.get("time_shares") is None else given["time_shares"]
    return numbers(given.get("decoding_orders")), numbers(shares)


def _order_checks(p: Problem, orders: Array, shares: Array) -> list[Check]:
    lines = p.shape[1]
    if orders.shape[1:] != (lines,) or (np.sort(orders) != range(lines)).any():
        fault = f"the GDFE needs one or more, and each must list lines 0 to {lines - 1} once"
        return [Check("decoding_orders", False, fault)]
    if p.order is not None and (orders != p.order).any():
        fault = f"the problem decodes in one order: lines {', '.join(p.names[n] for n in p.order)}"
        return [Check("decoding_orders", False, fault)]
    fit = shares.shape == orders.shape[:1] and (shares >= 0).all()
    fault = f"they sum to {shares.sum():.9g}, not 1" if fit else "each order needs one of 0 or more"
    are_whole = fit and abs(shares.sum() - 1) <= TOLERANCE
    return [Check("decoding_orders", True), check("time_shares_sum_to_one", are_whole, fault)]


def _power_checks(p: Problem, usage: Usage) -> Iterator[Check]:
    share, over = usage.power_mw / p.mask_mw[:, None], "sends more than the mask"
    if p.number == 18:  # (18d)
        yield _everywhere("group_power_within_mask", share @ p.grouping.T > 1 + TOLERANCE, over)
        return
    stray = ~usage.holds & (share != 0)  # (48f)
    yield _everywhere("idle_lines_silent", stray, "sends but is not active", p.names)
    if p.number == 48:
        spent = spent_mw(p, usage) / p.budget_mw
        fault = f"group {spent.argmax()} spends {spent.max():.7%} of its budget"
        yield check("group_budget", spent.max() <= 1 + TOLERANCE, fault)
    else:  # even less power than the mask could beat the bound
        under = usage.holds & (share < 1 - TOLERANCE)
        yield _everywhere("power_within_mask", share > 1 + TOLERANCE, over, p.names)
        yield _everywhere("power_at_mask", under, "is active below the mask", p.names)


def _rule_checks(p: Problem, usage: Usage) -> Iterator[Check]:
    """The rules about bits, budgets and the objective are already in the figures."""
    if not p.on.all():
        yield _everywhere("lines_off", usage.holds & ~p.on, "is off but sends", p.names)
    if p.guaranteed_mbps.any():
        short = np.flatnonzero(usage.rates_mbps < p.guaranteed_mbps * (1 - 2 * TOLERANCE))
        fault = "; ".join(f"line '{p.names[n]}' gets only {usage.rates_mbps[n]:.6f}" for n in short)
        yield check("guaranteed_rates", not fault, fault)
    if p.has_bands:
        broken = usage.holds != usage.holds[p.starts[p.band_of]]
        yield _everywhere("whole_bands", broken, "has only a part of the band", p.names)
    for name, limit in p.row_variants:
        if name == "MaxRuns":
            runs = (np.diff(usage.holds * 1, axis=0, prepend=0) > 0).sum(axis=0)
            fault = f"line '{p.names[runs.argmax()]}' holds {runs.max()} runs"
            yield check(name, runs.max() <= limit, fault)
        elif name == "MinRunWidth":
            _, ends = np.nonzero(np.diff(usage.holds.T * 1, prepend=0, append=0))
            widths = (ends[1::2] - ends[::2]) * p.tone_step
            yield check(name, (widths >= limit).all(), f"a run has fewer than {limit} tones")
        elif name in POWER_LIMITS:
            over = usage.power_mw.sum(axis=0) * p.tone_step / limit.clip(1e-300)
            fault = f"line '{p.names[over.argmax()]}' is {10 * np.log10(over.max()):.3g} dB"
            yield check(name, over.max() <= 1 + 2e-8, f"{fault} above its power limit")
        elif p.number == 48:
            over = usage.wire_power_mw > p.limit_mw[:, None] * (1 + 2e-8)
            yield _everywhere(name, over, "is above the mask")
