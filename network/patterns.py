"""Patterns: one tone's choice of at most one active line per group, (34c) and (34d)."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .support.arrays import IDLE, Ints


def pattern_count(groups: Sequence[Sequence[int]]) -> int:
    """Counts the patterns, leaving out the one in which every group is idle."""
    return math.prod(len(group) + 1 for group in groups) - 1


def all_patterns(groups: Sequence[Sequence[int]], idle: bool = True) -> Ints:
    """Returns all patterns as [P, G] line indices. Without `idle` it is the paper's grid."""
    choices = [[*group, IDLE] if idle or not group else list(group) for group in groups]
    grid = np.array([*itertools.product(*choices)], dtype=np.int64)
    return grid[:-1] if idle and len(grid) > 1 else grid


def count_text(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"{count:.1e}"


def fewer_patterns(excess: float, tones: int) -> str:
    """Returns the advice for a pattern table that is `excess` times too large."""
    if excess > tones:
        return "No tone_step is enough."
    return f"Raise profile.tone_step, to {math.ceil(tones / (tones // excess))} times what it is."
