"""A user's own receiver or precoder, of which a result has only a table."""

import base64
import math
from typing import Any

import numpy as np

from .checks import Array, Json, expect
from .physics import Link

KINDS = {"postcoder": 34, "precoder": 48, "precoder at fixed powers": 48}


def take_table(link: Link, kind: str, stored: Json, groups: Any, mask_mw: Array) -> None:
    """The table must have the `groups`, and may give no line more than it could have alone."""
    listed = [[int(n) for n in group] for group in stored["groups"]]
    for wanted, own in zip(groups, listed, strict=True):
        expect(set(wanted) <= set(own) and min(own, default=0) >= 0, "the lines of a table")
    expect(len(set(sum(listed, []))) == len(sum(listed, [])), "the lines of a table")
    sizes = [len(group) + 1 for group in listed]
    shape = len(mask_mw), math.prod(sizes), len(sizes), 1 + len(sizes) * (kind != "postcoder")
    table = np.frombuffer(base64.b64decode(stored["base64"]), "<f8").reshape(shape).copy()
    expect(((table >= 0) & (table < 1e200)).all(), "a table")
    if kind != "precoder":
        table[..., 0] /= mask_mw[:, None, None]
    places = np.zeros(len(link.alone), int)
    digits = np.unravel_index(np.arange(shape[1]), sizes)
    for g, group in enumerate(listed):
        places[group] = np.arange(1, sizes[g]) * math.prod(sizes[g + 1 :])
        lines, wires = np.array([-1, *group])[digits[g]], table[:, :, g, 1:]
        most = link.alone[lines].T
        if kind != "postcoder":
            most = (abs(link.columns[lines]).transpose(2, 0, 1) * np.sqrt(wires)).sum(axis=2) ** 2
        expect((table[:, :, g, 0] <= most * (1 + 1e-7)).all(), "an SINR above a line's own")
        np.minimum(table[:, :, g, 0], most, out=table[:, :, g, 0])
    if kind == "precoder at fixed powers":
        expect((table[..., 1:].sum(axis=2) <= 1 + 1e-9).all(), "a wire above the mask")
        link.alone = link.alone * len(sizes)  # a line may use every wire
    link.table, link.places = table, places
