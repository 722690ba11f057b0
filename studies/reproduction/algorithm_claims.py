"""The paper's claims on its algorithms: their rates, their bands and their run times."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...validation.report import Interval, loss_text
from . import measurements
from .bench import Bench
from .measurements import FEW_BANDS, shortfall
from .same_spectrum import loss_at_mask, loss_to_the_spectrum
from .verdicts import UNDECIDED, Claim, Finding, either, verdict

PAPERS_LOSS = 0.08
# The paper's 8% is one rounded measurement and no limit, so a loss just above it refutes nothing.
_CLEAR_LOSS = 0.1
_CERTIFIED = "the certified loss is at most 8%"
_ALGORITHMS = {34: "3", 48: "5 (a)"}
# A run that is further from the bound than this may only have stopped too soon.
_CONVERGED_GAP = 0.005


def on_the_heuristic(bench: Bench) -> Iterator[Finding]:
    below, loss = _heuristic_against(bench, 34)
    fails = "it fails only beyond 10%"
    criterion = f"at most 8% lower; {fails}"
    yield _is_close("Algorithm 3, upstream", "only 8% lower", below, criterion)
    paper = "it takes Algorithm 3 for the optimum"
    yield _is_close("the optimum, upstream", paper, loss, f"{_CERTIFIED}; {fails}")
    rate_mbps = bench.report(34, "heuristic").sustained_mbps
    below = shortfall(rate_mbps, bench.report(40, "paper").vectored_sustained_mbps)
    criterion = f"with crosstalk counted in both, {criterion}"
    yield _is_close("Algorithm 4, upstream", "very similar", below, criterion)


def on_the_heuristic_downstream(bench: Bench) -> Iterator[Finding]:
    """Algorithm 6 sends at the mask, and 48 shapes the spectrum. That part depends on our mask."""
    (below, loss), at_mask = _heuristic_against(bench, 48), loss_at_mask(bench, 48, "heuristic")
    fails = "it fails only if it loses more than 10% with the same spectrum"
    criterion = f"at most 8% lower, which the paper calls very similar upstream; {fails}"
    yield _is_close("Algorithm 5 (a), downstream", "very close", below, criterion, at_mask)
    paper, criterion = "it takes Algorithm 5 (a) for the optimum", f"{_CERTIFIED}; {fails}"
    part = f", of which sending at the mask costs {loss_text(loss_to_the_spectrum(bench))}"
    yield _is_close("the optimum, downstream", paper, loss, criterion, at_mask, part)
    criterion = f"against the best allocation at the mask, {_CERTIFIED}; it fails only beyond 10%"
    yield _is_close(
        "the optimum with the same spectrum, downstream", "very close", at_mask, criterion
    )


def _is_close(
    to: str,
    paper: str,
    loss: Interval | float,
    criterion: str,
    refuting: Interval | None = None,
    remark: str = "",
) -> Finding:
    """It fails if `refuting`, which is by default the loss itself, is clearly too large."""
    if isinstance(loss, Interval):
        ours = f"{loss_text(loss)} lower{remark}"
    else:
        ours = f"{abs(loss):.2%} {'higher' if round(loss, 4) < 0 else 'lower'}"
        loss = Interval(loss, loss)
    judged = either(loss.high <= PAPERS_LOSS, (refuting or loss).low > _CLEAR_LOSS)
    claim = Claim(f"Algorithm 6 is close to {to}", paper, ours, criterion, judged)
    return Finding(claim, "loss {:.1%} to {:.1%}", loss)


def _heuristic_against(bench: Bench, number: int) -> tuple[float, Interval]:
    """Returns how far Algorithm 6 is below the paper's algorithm, and below the optimum."""
    report = bench.report(number, "heuristic")
    assert report.loss
    papers_mbps = bench.report(number, "paper").sustained_mbps
    return shortfall(report.sustained_mbps, papers_mbps), report.loss


def on_equal_rates(bench: Bench) -> Iterator[Finding]:
    for name, number, vectoring, paper in (
        ("3", 34, "mmse", 0.0276),
        ("5 (a)", 48, "thp", 0.0395),
        ("5 (b)", 48, "zf", 0.0285),
    ):
        report = bench.report(number, "paper", vectoring)
        rates = np.asarray(report.rates_mbps)
        converged = report.gap is not None and report.gap <= _CONVERGED_GAP
        spread = shortfall(rates.min(), rates.max())
        claim = Claim(
            f"Algorithm {name} gives nearly equal rates",
            f"a spread of {paper:.2%}",
            f"{spread:.2%}",
            "(max - min) / max is at most 5%; it fails only on all tones, and if our run is "
            "within 0.5% of the optimum, since the step rule and the iteration limit are ours",
            either(spread <= 0.05, converged and bench.scenario.tone_step == 1),
        )
        yield Finding(claim, "spread {:.1%} to {:.1%}", (spread,))


def _advantage(bench: Bench) -> tuple[float, float]:
    """Returns how much less equal-rate bands lose than uniform ones, and how much that varies."""
    by_seed = [
        measurements.band_losses(own, "uniform") - measurements.band_losses(own, "equal-rate")
        for own in (bench, *measurements.on_other_seeds(bench))
    ]
    over_counts = 2 * by_seed[0].std(ddof=1) / np.sqrt(len(by_seed[0]))
    return by_seed[0].mean(), max(over_counts, np.ptp(np.mean(by_seed, axis=1)))


def on_bands(bench: Bench) -> Iterator[Finding]:
    little = Claim(
        "Bands cost little",
        "very similar to tones, as its text says of Fig. 10",
        "too few tones",
        f"upstream, from {FEW_BANDS} bands on, each rule loses at most 5% on average",
        UNDECIDED,
    )
    least = Claim(
        "Equal-rate bands cost least",
        "bands do well, especially non-uniform ones, as its text says of Fig. 10",
        "too few tones",
        "their average loss is lower by more than its noise: the spread over three seeds of a "
        "modelled binder, or two standard errors over the numbers of bands; it fails only if it "
        "is higher by more than that",
        UNDECIDED,
    )
    losses, advantages = (), ()
    if len(measurements.band_counts(bench.scenario, FEW_BANDS)) > 1:
        means = [measurements.band_losses(bench, rule).mean() for rule in ("uniform", "equal-rate")]
        ours = "uniform {:.2%}, equal-rate {:.2%}".format(*means)
        little = little._replace(ours=ours, verdict=verdict(max(means) <= 0.05))
        mean, noise = _advantage(bench)
        ours = f"{abs(mean):.2%} {'less' if mean >= 0 else 'more'}, with a noise of {noise:.2%}"
        ours += ": too close to call" * bool(abs(mean) <= noise)
        least = least._replace(ours=ours, verdict=either(mean > noise, mean < -noise))
        losses, advantages = (max(means),), (mean,)
    yield Finding(little, "loss {:.1%} to {:.1%}", losses)
    yield Finding(least, "advantage {:+.1%} to {:+.1%}", advantages)


def on_run_times(bench: Bench) -> Iterator[Finding]:
    for number, paper in ((34, "2.13, 20.08, 617.48 s"), (48, "2.18, 13.06, 216.02 s")):
        direct = measurements.DIRECT_PROBLEM[number]
        order = ((number, "heuristic"), (direct, "paper"), (number, "paper"))
        seconds = [bench.result(*run).seconds for run in order]
        least_rise = min(later / earlier for earlier, later in pairwise(seconds))
        claim = Claim(
            f"Run times rise from Algorithm 6, through 4, to {_ALGORITHMS[number]}",
            paper,
            "{:.3f}, {:.3f}, {:.3f} s".format(*seconds),
            "each takes 1.5 times as long as the one before; it fails only if Algorithm 6 takes "
            "1.5 times as long as the last, since the code is ours",
            either(least_rise >= 1.5, seconds[0] >= 1.5 * seconds[-1]),
        )
        yield Finding(claim, "least rise {:.1f} to {:.1f} times", (least_rise,))
