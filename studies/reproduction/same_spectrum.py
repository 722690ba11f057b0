"""Downstream, Algorithm 6 and problem 61 send at the mask, while 48 also shapes the spectrum.

So their loss against 48 has two parts: the spectrum, and who gets which tone.
"""

from ...formulations.problems.upstream_fdma import UpstreamFdma
from ...formulations.results.result import Result
from ...validation.certification import certify
from ...validation.report import Interval
from ..rows import certified
from .bench import Bench, cached
from .measurements import loss_between


class DownstreamAtMask(UpstreamFdma):
    """Problem 48 under THP with every active line at the mask, which is 34 in that direction."""

    direction = "downstream"
    vectorings = ("thp",)


@cached
def _best_at_mask(bench: Bench) -> Result:
    return bench.solve(DownstreamAtMask(bench.scenario), gap=3e-4)


@cached
def loss_at_mask(bench: Bench, number: int, method: str) -> Interval:
    """Returns the loss of a method's tones against the best allocation with the same spectrum."""
    best = _best_at_mask(bench)
    report = certify(best.problem, bench.result(number, method).active, best)
    assert report.passed and report.loss
    return report.loss


def loss_to_the_spectrum(bench: Bench) -> Interval:
    """Returns how far the optimum at the mask is below that of 48."""
    return loss_between(certified(_best_at_mask(bench)), bench.report(48, "fast"))
