"""From the amounts that a table's choices have to the quantities that a program's rows speak of."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ...formulations.base import counts_wire_power
from ...formulations.linear.program import Program, Sparse
from ...formulations.models.coefficients import Coefficients
from ...network.support.arrays import Floats, Ints
from .table_kernel import Listing, Offsets

_OF_PATTERNS = {"pattern_used": "choice", "bits": "slot_bits", "pattern_power_mw": "slot_power"}


class Amounts(NamedTuple):
    """`matrix[amounts, quantities]`. `offsets` says which amount each of its rows is."""

    offsets: Offsets
    matrix: Sparse

    @classmethod
    def of(
        cls,
        program: Program,
        listing: Listing,
        mask_mw: Floats,
        group_of_line: Ints,
        coefficients: Coefficients | None = None,
    ) -> Self:
        """Only in 48 is there a `mask_mw`. Only rows on single patterns need `coefficients`."""
        stride, slots, tones = len(group_of_line) + 1, listing.entries.shape[3], len(mask_mw)
        places = defaultdict[str, list[tuple[int, ...]]](list)
        for column, (kind, *index) in enumerate(program.quantities):
            places[kind].append((column, *index))
        found = {kind: np.array(own).T for kind, own in places.items()}
        entries, starts = [_rates(program, found, stride, tones)], dict[str, int]()
        size = len(listing.entries) * stride

        def add(kind: str, count: int, *parts: _Entries) -> None:
            nonlocal size
            starts[kind], size = size, size + count
            entries.extend(
                (starts[kind] + rows, columns, values) for rows, columns, values in parts
            )

        none, every = np.empty((3, 0), dtype=int), np.arange(tones)[:, None]
        if "holds" in found:
            columns, tone, line = found["holds"]
            unit = np.searchsorted(listing.edges, tone, side="right") - 1
            add(
                "holds", (len(listing.edges) - 1) * stride, (unit * stride + line + 1, columns, 1.0)
            )
        if tones:
            budgets, on_wires = found["spent_mw"][0], counts_wire_power(program.problem)
            columns, tone, line = found.get("power_mw", none)
            lines = np.flatnonzero((group_of_line >= 0) & (not listing.sent.size or not on_wires))
            spent = every * stride + lines + 1, budgets[group_of_line[lines]], mask_mw[:, None]
            add("power", tones * stride, (tone * stride + line + 1, columns, mask_mw[tone]), spent)
            if listing.sent.size:
                columns, tone, wire = found.get("wire_power_mw", none)
                wires = np.arange(slots * on_wires)
                spent = every * slots + wires, budgets[wires], mask_mw[:, None]
                add("wire", tones * slots, (tone * slots + wire, columns, mask_mw[tone]), spent)
        for kind in filter(found.__contains__, _OF_PATTERNS):
            assert coefficients is not None
            own = coefficients.of_choice if kind == "pattern_used" else coefficients.of_power
            own = (coefficients.of_bits[0] if kind == "bits" else own)[found[kind][0]].tocoo()
            add(_OF_PATTERNS[kind], own.shape[1], (own.col, found[kind][0][own.row], own.data))
        flat = ([array.ravel() for array in np.broadcast_arrays(*own)] for own in entries)
        rows, columns, values = map(np.concatenate, zip(*flat, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), (size, len(program.quantities)))
        return cls(Offsets(stride, **starts), matrix)


# Rows, columns and values of a sparse matrix.
_Entries = tuple[Ints, Ints, Floats | float]


def _rates(program: Program, found: Mapping[str, Ints], stride: int, tones: int) -> _Entries:
    """In 48 the amounts are bits. A least rate is a variable, so then only its channels' count."""
    factor = program.problem.scenario.mbps_per_bit if tones else 1.0
    if "channel_rate_mbps" in found:
        columns, channel, line = found["channel_rate_mbps"]
        return channel * stride + line + 1, columns, factor
    return found["rate_mbps"][1] + 1, found["rate_mbps"][0], factor
