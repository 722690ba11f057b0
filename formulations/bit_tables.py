"""The coefficients of a model's binaries, for a user who writes rows from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..network.scenario import Scenario
from ..network.support.arrays import IDLE, Floats, Ints, frozen
from ..network.support.errors import UnsupportedError
from .base import Problem, chooses_precoders
from .models.origin import origin_of
from .robust import on_channel, refuse_misfit


@dataclass(frozen=True, eq=False, repr=False)
class BitTable:
    """What each line carries at the mask, on one channel. `bit_table` makes it.

    The last axis has the lines in the order of `scenario.lines`. A line that is off, or is not in
    the pattern, has zero. 40 and 61 have no patterns, so there the axis P is left out.

    Attributes:
        patterns: [units, P, G], the pattern of `pattern_used[unit, p]`: for each group a line's
            index, or −1 for idle. None in 40 and 61.
        bits: [K, P, N] by (14), under the problem's bit cap and whole bits.
        rates_mbps: [units, P, N], those bits as rates, added up over a band's tones. In 34, 40 and
            61 they are the coefficients of `pattern_used[unit, p]` or `assigned[unit, line]` in
            `rate_mbps[line]`.
        sinr_per_mw: [K, P, N] in 48, where s mW of symbol power carry
            log2(1 + s × sinr_per_mw / snr_gap) bits. None in the other problems.
    """

    patterns: Ints | None
    bits: Floats
    rates_mbps: Floats
    sinr_per_mw: Floats | None = None

    def __repr__(self) -> str:
        patterns = "" if self.patterns is None else f"{self.patterns.shape[1]:,} patterns, "
        return f"<BitTable of {len(self.bits):,} tones, {patterns}{self.bits.shape[-1]} lines>"


def bit_table(problem: Problem, scenario: Scenario | None = None, *, model: Any = None) -> BitTable:
    """The bits of each line under each pattern on each tone, in the order of the model's binaries.

    18 has no binaries. Its table is that of the patterns of 34 under its own postcoder, and the
    GDFE then decodes the groups from last to first, unless `DecodingOrder` fixes the order.

    Args:
        scenario: gives the channel and noise. The default is the problem's own, also under
            `Robust`. The groups and the rules are always those of the problem.
        model: a model of the problem. It may offer only a shortlist of the patterns, and the table
            then has those. Pass it in a variant's `constrain`.
    """
    from ..network.vectoring.pattern_tables import gain_table  # these load the kernels
    from .models.choices import Choices
    from .models.offered_patterns import every_pattern

    if chooses_precoders(problem):
        raise UnsupportedError("under the precoders of (45), a pattern has no bits of its own.")
    scenario = problem.scenario if scenario is None else scenario
    refuse_misfit("scenario", problem, scenario)
    shortlist = None
    if model is not None and not problem.shares_tones:
        origin_of(problem, model)  # refuses the model of another problem
        shortlist = model.layout.choices.shortlist
    choices = Choices(on_channel(problem, scenario), shortlist)
    link, own, patterns = choices.link, problem.scenario, None
    if problem.vectoring is None:
        gains = link.best_case_gains() * problem.rules.on
    else:
        patterns = frozen(every_pattern(problem) if shortlist is None else shortlist)
        offered = patterns[choices.unit_of_tone]
        gains = _by_line(offered, gain_table(link, offered)[0], len(own.lines))
    bits = link.load(gains)
    rates_mbps = np.add.reduceat(bits, problem.rules.band_edges[:-1]) * own.mbps_per_bit
    sinr_per_mw = None
    if problem.has_budgets:
        sinr_per_mw = frozen(gains * own.snr_gap / own.mask_mw[:, None, None])
    return BitTable(patterns, frozen(bits), frozen(rates_mbps), sinr_per_mw)


def _by_line(patterns: Ints, values: Floats, line_count: int) -> Floats:
    """From [K, P, G] to [K, P, N]."""
    spread = np.zeros((*patterns.shape[:2], line_count))
    tone, pattern, group = np.nonzero(patterns != IDLE)
    spread[tone, pattern, patterns[tone, pattern, group]] = values[tone, pattern, group]
    return spread
