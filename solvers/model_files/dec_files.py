"""Writes the .dec file that tells GCG or SCIP how a model file falls apart by tone."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...network.support.files import write_text
from .names import SLOT_VARIABLES

if TYPE_CHECKING:
    from ...formulations.models.tone_model import ToneModel

_NO_BLOCK = -1
_FIRST_INDEX = re.compile(r"(\w+)\((\d+),")


def write_dec(model: "ToneModel", model_path: Path) -> None:
    """A row is in the block of a tone or band if all its variables are, and else in the master.

    It reads the model file back, so that the rows have the names that a solver will see.
    """
    import highspy

    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(str(model_path)) == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS cannot read {model_path}: a bug in p2mp")
    program = highs.getLp()
    matrix, names = program.a_matrix_, program.row_names_
    units = np.repeat(_units(model, program.col_names_), np.diff(matrix.start_))
    rows = np.asarray(matrix.index_, dtype=int)
    least, most = np.full(len(names), np.iinfo(int).max), np.full(len(names), _NO_BLOCK)
    np.minimum.at(least, rows, units)
    np.maximum.at(most, rows, units)
    blocks: dict[int, list[str]] = {}
    for name, unit in zip(names, np.where(least == most, most, _NO_BLOCK).tolist(), strict=True):
        blocks.setdefault(unit, []).append(name)
    master = blocks.pop(_NO_BLOCK, [])
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(blocks))]
    for number, unit in enumerate(sorted(blocks), start=1):
        lines += [f"BLOCK {number}", *blocks[unit]]
    write_text(model_path.with_suffix(".dec"), "\n".join([*lines, "MASTERCONSS", *master, ""]))


def _units(model: "ToneModel", columns: Sequence[str]) -> list[int]:
    """Returns each column's tone or band, from its name."""
    from ...formulations.models.tone_model import binaries_of

    layout, binaries = model.layout, binaries_of(model).name

    def unit(column: str) -> int:
        if (found := _FIRST_INDEX.match(column)) is None:
            return _NO_BLOCK
        if layout.problem.has_budgets and found[1] in SLOT_VARIABLES:
            return layout.unit_of_tone[int(found[2])]
        return int(found[2]) if found[1] == binaries else _NO_BLOCK

    return list(map(unit, columns))
