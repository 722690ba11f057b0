"""The subsets of lines that a model of 18 starts from, and the size of such a model."""

import itertools
import math

import numpy as np

from ...network.scenario import Scenario
from ...network.support.arrays import Bools, Groups
from ...network.support.errors import UnsupportedError

# Twelve lines in three groups on 64 tones, which take a few minutes.
MAX_CONIC_SIZE = 768
# Up to this many lines, a model has every subset from the start.
FEW_LINES = 4


def first_subsets(groups: Groups, line_count: int) -> list[Bools]:
    """Every subset of a few lines. Of more: each line, each group, and all of them."""
    lines = sorted(sum(groups, ()))
    sizes = range(1, len(lines) + 1) if len(lines) <= FEW_LINES else (1, len(lines))
    subsets = [subset for size in sizes for subset in itertools.combinations(lines, size)]
    subsets += [tuple(sorted(group)) for group in groups if group]
    return [np.isin(np.arange(line_count), subset) for subset in dict.fromkeys(subsets)]


def conic_size(scenario: Scenario) -> float:
    """Grows like a conic solver's time: a cone per tone and subset, dearer with more groups."""
    tones, lines, groups = scenario.shape
    return tones * lines * max(groups / 3, 0.5) ** 4


def fits_a_conic_solver(scenario: Scenario) -> bool:
    return conic_size(scenario) <= MAX_CONIC_SIZE


def refuse_large_conic_model(
    scenario: Scenario, cause: str = "", other_cure: str = "use the method fast"
) -> None:
    """`cause` is a clause that says why a conic solver is needed."""
    if fits_a_conic_solver(scenario):
        return
    size, (tones, lines, groups) = conic_size(scenario), scenario.shape
    step = scenario.tone_step * math.ceil(size / MAX_CONIC_SIZE)
    cure = f"Set profile.tone_step to {step} or more, or {other_cure}."
    if size / tones > MAX_CONIC_SIZE:
        cure = f"No tone_step is enough. {other_cure[0].upper()}{other_cure[1:]}."
    raise UnsupportedError(
        f"problem 18 with {lines} lines in {groups} groups on {tones:,} tones is too large "
        f"for a conic solver{cause}. {cure}"
    )
