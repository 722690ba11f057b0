"""The subsets of lines that a model of 18 starts from, and the size of such a model."""

import itertools

import numpy as np

from ...network.scenario import Scenario
from ...network.support.arrays import Bools, Groups

# Twelve lines in three groups on 64 tones, which take a few minutes.
MAX_CONIC_SIZE = 768


def first_subsets(groups: Groups, line_count: int) -> list[Bools]:
    """Every subset of a few lines. Of more: each line, each group, and all of them."""
    lines = sorted(sum(groups, ()))
    sizes = range(1, len(lines) + 1) if len(lines) <= 4 else (1, len(lines))
    subsets = [subset for size in sizes for subset in itertools.combinations(lines, size)]
    subsets += [tuple(sorted(group)) for group in groups if group]
    return [np.isin(np.arange(line_count), subset) for subset in dict.fromkeys(subsets)]


def conic_size(scenario: Scenario) -> float:
    """Grows like a conic solver's time: a cone per tone and subset, dearer with more groups."""
    tones, lines, groups = scenario.shape
    return tones * lines * max(groups / 3, 0.5) ** 4
