"""Compiled rounding and local search.

A move gives one unit to one line. For each move the search keeps `bits[unit, line, slot]` and the
Lagrangian `worth[unit, line]` of the pattern that would result. Line index N stands for the
unit's present pattern.
"""

import numpy as np

from ...network.support.jit import (
    C3,
    F1,
    F2,
    F3,
    I1,
    I2,
    I3,
    OutF1,
    OutF2,
    OutF3,
    OutI1,
    OutI2,
    kernel,
)
from ...network.vectoring.gains import ZF_PRECODER, loaded_bits, pattern_gains
from ..core.pricing_kernel import water_fill


@kernel
def diffuse(patterns: I3, bits: F3, shares: F2, line_count: int, choice: OutI1) -> None:
    """Rounds each unit's shares to one pattern, and carries the error over to the next unit."""
    owed = np.zeros(line_count + 1)
    _, count, slots = patterns.shape
    for u in range(len(shares)):
        for p in range(count):
            for i in range(slots):
                owed[patterns[u, p, i]] += shares[u, p] * bits[u, p, i]
        least = np.inf
        for p in range(count):
            error = 0.0
            for i in range(slots):
                error += bits[u, p, i] * (bits[u, p, i] - 2 * owed[patterns[u, p, i]])
            if shares[u, p] > 0 and error < least:
                least, choice[u] = error, p
        for i in range(slots):
            owed[patterns[u, choice[u], i]] -= bits[u, choice[u], i]


@kernel
def survey_moves(
    mode: int,
    vectors: C3,
    scale: F2,
    cap: float,
    whole: bool,
    edges: I1,
    share: F1,
    z: F1,
    slot_of: I1,
    active: I2,
    first: int,
    last: int,
    bits: OutF3,
    worth: OutF2,
    alone: OutI2,
) -> None:
    """Fills `bits` and `worth` for the units `first` to `last`.

    A line that the other groups would drown may take the unit alone, which `alone` marks.
    """
    lines, slots, size = len(slot_of), active.shape[1], vectors.shape[2]
    pattern, gain, found = np.empty(slots, np.int64), np.empty(slots), np.empty(slots)
    charge, work = np.empty((slots, size)), np.empty((2, size, size), np.complex128)
    for u in range(first, last):
        for n in range(lines + 1):
            worth[u, n] = -np.inf
            for solo in range(2 if n == lines or slot_of[n] >= 0 else 0):
                for i in range(slots):
                    moved = n < lines and i == slot_of[n]
                    pattern[i], found[i] = n if moved else -1 if solo else active[u, i], 0.0
                total = kept = best_case = 0.0
                for k in range(edges[u], edges[u + 1]):
                    pattern_gains(mode, vectors, scale, k, pattern, gain, charge, work)
                    for i in range(slots):
                        if len(share):
                            cost = z[lines + i] if mode < ZF_PRECODER else 0.0
                            for g in range(size if mode >= ZF_PRECODER else 0):
                                cost += z[lines + g] * charge[i, g]
                            loaded, power = water_fill(z[pattern[i]], cost * share[k], gain[i], cap)
                            total -= cost * share[k] * power
                        else:
                            loaded = loaded_bits(gain[i], cap, whole)
                        found[i] += loaded
                        total += z[pattern[i]] * loaded
                    for d in range(size if n < lines else 0):
                        best_case += scale[k, n] * (
                            vectors[k, n, d].real ** 2 + vectors[k, n, d].imag ** 2
                        )
                    kept += gain[slot_of[n]] if n < lines else 0.0
                if total > worth[u, n]:
                    worth[u, n], alone[u, n] = total, solo
                    for i in range(slots):
                        bits[u, n, i] = found[i]
                if kept >= 0.01 * best_case:
                    break


@kernel
def search(
    mode: int,
    vectors: C3,
    scale: F2,
    cap: float,
    whole: bool,
    edges: I1,
    share: F1,
    z: F1,
    slot_of: I1,
    active: OutI2,
    bits: OutF3,
    worth: OutF2,
    alone: OutI2,
    candidates: I2,
    tiers: F1,
    floors: F1,
    bound: float,
    steps: int,
    seed: int,
    ambition: float,
    stiffness: float,
    record: OutF1,
    best_active: OutI2,
) -> None:
    """Tabu search. The line furthest below a target takes the unit that hurts least.

    The hurt is the loss in the Lagrangian, plus the squared shortfalls from the target. The target
    lies the share `ambition` of the way from the best value so far, `record[0]`, to `bound`.
    """
    lines, (units, slots) = len(slot_of), active.shape
    totals, short = np.zeros(lines + 1), np.zeros(lines + 1)
    free_at = np.zeros(units, np.int64)
    for u in range(units):
        for i in range(slots):
            totals[active[u, i]] += bits[u, lines, i]
    for step in range(steps + 1):
        value, missing = np.inf, 0.0
        for n in range(lines):
            if slot_of[n] >= 0:
                value = min(value, totals[n] / tiers[n])
                missing = max(missing, floors[n] * (1 - 1e-11) - totals[n])
        value = -missing if missing > 0 else min(value, bound)
        if value > record[0] + 1e-12 * bound:
            record[0] = value
            for u in range(units):
                for i in range(slots):
                    best_active[u, i] = active[u, i]
        room = bound - max(record[0], 0.0)
        target = bound - (1 - ambition) * room if record[0] >= 0 else 0.0
        taker = -1
        for n in range(lines):
            short[n] = max(tiers[n] * target, floors[n]) - totals[n] if slot_of[n] >= 0 else 0.0
            if short[n] > 0 and (taker < 0 or short[n] > short[taker]):
                taker = n
        if taker < 0 or step == steps:
            return
        softness = (room if record[0] >= 0 else -record[0]) / stiffness
        slot, least, chosen = slot_of[taker], np.inf, -1
        for c in range(candidates.shape[1]):
            u = candidates[taker, c]
            if u < 0:
                break
            held = bits[u, lines, slot] if active[u, slot] == taker else 0.0
            if free_at[u] > step or bits[u, taker, slot] <= held:
                continue
            hurt = 0.0
            for i in range(slots):
                n, gained = active[u, i], bits[u, taker, i]
                if i == slot and n != taker:
                    hurt += max(short[taker] - gained, 0.0) ** 2 - short[taker] ** 2
                    gained = 0.0
                if n >= 0:
                    after = short[n] + bits[u, lines, i] - gained
                    hurt += max(after, 0.0) ** 2 - max(short[n], 0.0) ** 2
            hurt += softness * (worth[u, lines] - worth[u, taker])
            if hurt < least:
                least, chosen = hurt, u
        if chosen < 0:
            continue
        for i in range(slots):
            totals[active[chosen, i]] -= bits[chosen, lines, i]
            if i == slot or alone[chosen, taker]:
                active[chosen, i] = taker if i == slot else -1
            totals[active[chosen, i]] += bits[chosen, taker, i]
        survey_moves(
            mode, vectors, scale, cap, whole, edges, share, z, slot_of, active,
            chosen, chosen + 1, bits, worth, alone,
        )  # fmt: skip
        seed = (seed * 1_103_515_245 + 12_345) % 2**31
        free_at[chosen] = step + 2 + (seed >> 16) % min(10, 1 + units // 2)
