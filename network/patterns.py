"""Patterns: one tone's choice of at most one active line per group, (34c) and (34d)."""

import math
from collections.abc import Sequence

import numpy as np

from .support.arrays import IDLE, Ints


def pattern_count(groups: Sequence[Sequence[int]]) -> int:
    """All patterns but the one in which every group is idle."""
    return math.prod(len(group) + 1 for group in groups) - 1


def all_patterns(groups: Sequence[Sequence[int]], idle: bool = True) -> Ints:
    """[P, G] line indices. Without `idle` this is the paper's search grid."""
    choices = [[*group, IDLE] if idle or not group else list(group) for group in groups]
    grid = np.stack(np.meshgrid(*choices, indexing="ij"), axis=-1).reshape(-1, len(groups))
    return grid[:-1] if idle and len(grid) > 1 else grid


def count_text(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"{count:.1e}"


def fewer_patterns(excess: float, tones: int) -> str:
    """The cure for listing `excess` times too many."""
    if excess > tones:
        return "No tone_step is enough. Use the method fast or heuristic."
    return "Raise profile.tone_step, or use the method fast."
