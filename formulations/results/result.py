"""What a method returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...network.scenario import Scenario
from ...network.support.arrays import Floats, Ints
from ..problems.catalogue import Problem

Status = Literal["optimal", "feasible", "time-limit", "interrupted", "infeasible", "failed"]

# What rounding may add to a gap that is really zero.
GAP_ROUNDING = 1e-9
# In 18, a line counts as active on a tone from this many bits on. Power would be no guide: a line
# that is decoded last carries several bits on a millionth of the mask.
ACTIVE_BITS = 0.01


@dataclass(frozen=True, eq=False)
class Certificate:
    """Multipliers from which anyone can recompute an upper bound.

    Attributes:
        weights: [N], the w of (36), which add up to 1.
        prices_bits_per_mw: [G], the λ of (49). Only in 48.
        point_mw: [K, N], the powers at which the concave inner problem is linearised. Only in 18.
        ceilings_bits: [K], where patterns are too many to list: a level that each tone's
            Lagrangian does not exceed. With `group_order`, it guides the check's own search.
        relaxation_mbps: a value that the continuous relaxation reaches, on the method's word. It
            shows how near the weights are to the best, and is no part of the bound.
    """

    weights: Floats
    prices_bits_per_mw: Floats | None = None
    point_mw: Floats | None = None
    ceilings_bits: Floats | None = None
    group_order: Ints | None = None
    relaxation_mbps: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """An allocation, and what its method claims for it. `certify` checks the claims.

    The fields are the keys of the result file; docs/results.md describes each.
    """

    problem: Problem
    method: str
    status: Status
    seconds: float
    active: Ints | None = None
    power_mw: Floats | None = None
    decoding_orders: Ints | None = None
    time_shares: Floats | None = None
    rates_mbps: Floats | None = None
    sustained_mbps: float | None = None
    objective_mbps: float | None = None
    vectored_rates_mbps: Floats | None = None
    vectored_sustained_mbps: float | None = None
    non_fdma_share: float | None = None
    bound_mbps: float | None = None
    bound_source: Literal["certificate", "solver"] | None = None
    gap: float | None = None
    certificate: Certificate | None = None
    solver_bound_mbps: float | None = None
    discarded_bound_mbps: float | None = None
    conflicting_lines: tuple[str, ...] = ()
    edited: bool = False
    history: tuple[Mapping[str, float | None], ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    message: str = ""

    def __repr__(self) -> str:
        parts = [f"{self.problem.label}, {self.method}: {self.status}"]
        if self.sustained_mbps is not None:
            parts.append(f"{self.sustained_mbps:.3f} Mbit/s")
        if self.gap is not None:
            parts.append(
                f"gap {self.gap:.3%}" + " (solver's word)" * (self.bound_source == "solver")
            )
        return f"<Result {', '.join(parts)}>"

    def to_dict(self) -> dict[str, Any]:
        """The document of the result file."""
        from .loading import to_document

        return to_document(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the result file, whole or not at all."""
        from .loading import save_result

        save_result(self, Path(path))

    def save_allocation(self, path: str | os.PathLike[str]) -> None:
        """Writes who has which tone and what power, as .csv or .mat."""
        from .allocation_files import save_allocation

        save_allocation(self, Path(path))


def relative_gap(achieved: float, bound: float) -> float:
    return max(0.0, 1 - achieved / bound) if bound > 0 else 0.0


def power_at_mask_mw(scenario: Scenario, active: Ints) -> Floats:
    return by_line(active, scenario.mask_mw[:, None], len(scenario.lines))


def by_line(active: Ints, values: Floats, line_count: int) -> Floats:
    """[K, G] values of the active lines, spread to [K, N]."""
    spread = np.zeros((len(active), line_count + 1))
    np.put_along_axis(spread, active, values, axis=1)
    return spread[:, :-1]
