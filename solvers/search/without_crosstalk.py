"""The kind of tone of 34 with added rows and too many patterns: its bound ignores crosstalk.

Dives and cores need the true bits, so a shortlist guides them, which bounds nothing. It lies around
the solution without crosstalk, and then around its own.
"""

import math

import numpy as np

from ...formulations.models.choices import Choices
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import IDLE, Ints
from ..engine.job import Job
from ..pricing.listed_patterns import ListedPatterns
from ..pricing.relaxation import Kept, LpRelaxation
from ..primal.margins import prices_no_rate, with_most_margin

# The shortlist moves this often at most, while the relaxation gains this share.
_MOST_MOVES, _LEAST_GAIN = 6, 1e-3


class WithoutCrosstalk(ListedPatterns):
    @staticmethod
    def offered(job: Job) -> Choices:
        return Choices(job.problem)


class Shortlisted(WithoutCrosstalk):
    _moved: ListedPatterns | None = None

    def relax(
        self,
        stated: StatedProblem,
        kept: Kept | None = None,
        cutoff: float | None = None,
        tolerance: float | None = None,
    ) -> LpRelaxation:
        """Columns that were kept on the latest shortlist start there, and that one stays."""
        if kept and self._moved and kept.choices is self._moved.choices:
            return self._moved.relax(stated, kept)
        before, best = super().relax(stated, kept), None
        for _ in range(_MOST_MOVES if before.has_point else 0):
            moved = ListedPatterns(
                self.job, Choices(stated.problem, self._shortlist_around(before))
            )
            own = moved.relax(stated)
            gain = own.value - before.value if best else math.inf
            if best is None or (own.has_point and gain > 0):
                self._moved, best = moved, own
            if not own.has_point or gain < _LEAST_GAIN * own.gap_scale:
                break
            before = own
        return best or before

    def _shortlist_around(self, relaxation: LpRelaxation) -> Ints:
        """[units, any, G]: each unit's pattern, and each change to one group in it."""
        if prices_no_rate(relaxation):
            guide = with_most_margin(relaxation, self.job.run)
            relaxation = guide if guide.has_point else relaxation
        active = relaxation.pricer.choices.active(relaxation.shares.argmax(axis=1))
        groups = enumerate(self.job.problem.groups_on)
        changes = [(g, line) for g, group in groups for line in (*group, IDLE) if group]
        patterns = np.repeat(active[:, None], len(changes), axis=1)
        for place, (g, line) in enumerate(changes):
            patterns[:, place, g] = line
        return patterns
