"""Tells the two directions apart in a Broadcom modem's list of tones, which names neither."""

import re
from typing import NamedTuple

import numpy as np

from ...scenario import DIRECTIONS, Direction
from ...support.arrays import Bools, Floats, Ints
from ...support.errors import InputError
from ...support.limits import MAX_TONES
from ..reading import Reading
from .curves import BROADCOM_HLOG_DB

_BANDS = re.compile(r"(?im)^[ \t]*+(us|ds):((?:[ \t]*+\(\d{1,5},\d{1,5}\))++)")
# A plan of ADSL or VDSL2 may let its lowest upstream band reach this far into downstream's.
_MOST_FDD_OVERLAP_TONES = 128
# G.fast begins above 2 MHz.
UNUSED_GFAST_TONES = 40


class BandPlan(NamedTuple):
    """Each direction's [band, first and last tone], if known, and whether they share the tones."""

    bands: dict[Direction, Ints]
    is_tdd: bool = False

    def holds(self, direction: Direction, tones: Floats | Ints) -> Bools:
        if not self.bands:
            return np.full(len(tones), True)
        low, high = self.bands[direction].T
        return ((tones[:, None] >= low) & (tones[:, None] <= high)).any(axis=1)

    def directions_on(self, tones: Floats | Ints) -> Ints:
        return np.sum([self.holds(way, tones) for way in DIRECTIONS], axis=0)


def band_plan(text: str) -> BandPlan:
    """Reads what `xdslctl info --pbParams` prints. The last plan is the one in use."""
    stated = {word.lower(): bands for word, bands in _BANDS.findall(text)}
    if len(stated) < 2:
        return BandPlan({})
    edges = (np.array(re.findall(r"\d+", stated[word])[:128], int) for word in ("us", "ds"))
    plan = BandPlan({way: own.reshape(-1, 2) for way, own in zip(DIRECTIONS, edges, strict=True)})
    counts = plan.directions_on(np.arange(MAX_TONES))
    shared, used = (counts == 2).sum(), (counts > 0).sum()
    return plan._replace(is_tdd=bool(shared > min(used / 2, _MOST_FDD_OVERLAP_TONES)))


def by_direction(
    quantity: str,
    tones: Floats,
    values: Floats,
    plan: BandPlan,
    layout: str | None,
    where: str,
    reading: Reading,
) -> list[tuple[Direction, Floats, Floats]]:
    """Returns each direction with its tones and values. `layout` is `channel.dump_layout`."""
    lists = dict.fromkeys(DIRECTIONS, values)
    if layout in ("downstream-first", "upstream-first"):
        if not _can_be_halved(tones, plan):
            raise InputError(
                f"{where}: its {len(tones):,} {quantity} values are no two halves that each run "
                "from tone 0 over the whole band plan. Give the whole list, or correct "
                "channel.dump_layout."
            )
        order = DIRECTIONS if layout == "upstream-first" else DIRECTIONS[::-1]
        lists = dict(zip(order, np.split(values, 2), strict=True))
        tones = tones[: len(tones) // 2]
    elif layout is None and plan.is_tdd:
        _check_one_list_serves_both(quantity, tones, values, plan, where, reading)
    if plan.bands and len(tones) > 1:
        _check_is_whole(quantity, tones, plan, where, reading)
    if quantity == "bit":
        counts = plan.directions_on(tones[np.any([own > 0 for own in lists.values()], axis=0)])
        _check_bits(counts, plan, layout, where, reading)
    return [
        (way, tones, np.where(plan.holds(way, tones), lists[way], np.nan)) for way in DIRECTIONS
    ]


def _check_is_whole(
    quantity: str, tones: Floats, plan: BandPlan, where: str, reading: Reading
) -> None:
    """A terminal keeps only so many rows, and a copy may end early."""
    planned = np.flatnonzero(plan.directions_on(np.arange(MAX_TONES)))
    step = np.median(np.diff(tones))
    missing = (planned < tones.min() - step) | (planned > tones.max() + step)
    if missing.sum() > len(planned) / 100 + 8:
        reading.doubt(
            "incomplete",
            f"{where}: its {quantity} values run from tone {tones.min():g} to {tones.max():g}, "
            f"and its bands from {planned[0]} to {planned[-1]}. Give the whole list.",
        )


def _can_be_halved(tones: Floats, plan: BandPlan) -> bool:
    # A list that was cut short would be split in the wrong place, so it must be a power of two.
    count = len(tones)
    is_whole = count > 1 and count.bit_count() == 1 and np.array_equal(tones, np.arange(count))
    return is_whole and all(bands.max() < count // 2 for bands in plan.bands.values())


def _check_one_list_serves_both(
    quantity: str, tones: Floats, values: Floats, plan: BandPlan, where: str, reading: Reading
) -> None:
    """Under TDD a cable's loss is the same both ways, but the bits are not."""
    nothing = 0 if quantity == "bit" else BROADCOM_HLOG_DB
    upper = (~np.isnan(values) & (values != nothing))[len(values) // 2 :]
    if _can_be_halved(tones, plan) and upper.any() and not upper[:UNUSED_GFAST_TONES].any():
        seems = "seems to hold one direction in its first half, and the other in its second"
    elif quantity == "bit":
        seems = "does not say which direction it is of"
    else:
        reading.note(f"{where}: its one list of {quantity} values serves both directions.")
        return
    reading.revise(3)
    raise InputError(
        f"{where}: both directions use the same tones, as in G.fast, and its list of {quantity} "
        f'values {seems}. Set channel.dump_layout to "downstream-first" or "upstream-first" if '
        'the list has two halves, or to "same" if it holds for both directions. Or give a table '
        "with a column for each direction."
    )


def _check_bits(
    counts: Ints, plan: BandPlan, layout: str | None, where: str, reading: Reading
) -> None:
    """`counts` has, for each tone with bits, the number of directions whose bands hold it."""
    or_same = 'If they do count for both, set channel.dump_layout = "same".'
    if layout is None and not plan.bands:
        raise reading.refusal(
            f"{where}: its bits are those of both directions together. To tell them apart, add "
            f"what `xdslctl info --pbParams` prints. {or_same}"
        )
    if layout is None and (shared := (counts == 2).sum()):
        raise reading.refusal(
            f"{where}: the bands of both directions hold {shared:,} of its tones with bits. "
            f"Correct the rows US: and DS: to the tones that each really uses. {or_same}"
        )
    if outside := (counts == 0).sum():
        reading.doubt(
            "outside-bands",
            f"{where}: no band holds {outside:,} of its tones with bits, so they would be unused. "
            "Correct the rows US: and DS:.",
        )
