"""Writes the .dec file that tells GCG or SCIP how a model file falls apart by tone."""

import re
from collections import defaultdict
from pathlib import Path

import highspy
import numpy as np

from ...formulations.models.tone_model import ToneModel, binaries_of
from ...network.support.files import write_text
from .names import SLOT_VARIABLES

_NO_BLOCK = -1
_FIRST_INDEX = re.compile(r"(\w+)\((\d+),")


def write_dec(model: ToneModel, model_path: Path) -> None:
    """A row is in the block of a tone or band if all its variables are, and else in the master.

    It reads the model file back, so that the rows have the names that a solver will see.
    """
    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(str(model_path)) == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS cannot read {model_path}: a bug in p2mp")
    program = highs.getLp()
    matrix, names = program.a_matrix_, program.row_names_
    of_column = [_unit(model, name) for name in program.col_names_]
    units: list[set[int]] = [set() for _ in names]
    for row, unit in zip(matrix.index_, np.repeat(of_column, np.diff(matrix.start_)), strict=True):
        units[row].add(unit)
    blocks = defaultdict(list)
    for name, own in zip(names, units, strict=True):
        blocks[own.pop() if len(own) == 1 else _NO_BLOCK].append(name)
    master = blocks.pop(_NO_BLOCK, [])
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(blocks))]
    for number, unit in enumerate(sorted(blocks), start=1):
        lines += [f"BLOCK {number}", *blocks[unit]]
    write_text(model_path.with_suffix(".dec"), "\n".join([*lines, "MASTERCONSS", *master, ""]))


def _unit(model: ToneModel, column: str) -> int:
    """A column's tone or band, from its name."""
    if (found := _FIRST_INDEX.match(column)) is None:
        return _NO_BLOCK
    if model.layout.problem.has_budgets and found[1] in SLOT_VARIABLES:
        return model.layout.unit_of_tone[int(found[2])]
    return int(found[2]) if found[1] == binaries_of(model).local_name else _NO_BLOCK
