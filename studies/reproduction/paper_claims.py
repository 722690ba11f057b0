"""The paper's claims, each evaluated on one channel by a stated criterion."""

from collections.abc import Iterator

import numpy as np

from ...validation.report import Interval, loss_text
from . import algorithm_claims, measurements
from .bench import Bench
from .measurements import shortfall
from .tone_sharing import fdma_shares, gdfe_sharing, mmse_sharing, share_above_fdma
from .verdicts import UNDECIDED, Claim, Finding, at_most, either, verdict

# Lengths, or else direct rates, that are closer than this give Algorithm 1 nothing to sort by.
_LEAST_SPREAD = 0.01
# A gain below this could be rounding.
_LEAST_GAIN = 1e-6


def evaluate_claims(bench: Bench) -> list[Finding]:
    topics = (
        on_algorithm1,
        on_the_cost_of_grouping,
        on_the_gdfe,
        on_linear_postcoders,
        on_fdma_under_mmse,
        on_the_best_precoder,
        algorithm_claims.on_the_heuristic,
        algorithm_claims.on_the_heuristic_downstream,
        algorithm_claims.on_equal_rates,
        algorithm_claims.on_bands,
        algorithm_claims.on_run_times,
        on_the_duality_gap,
    )
    findings = [finding for topic in topics for finding in topic(bench)]
    if bench.report(34, "fast").sustained_mbps:
        return findings
    # A dead line makes every rate zero.
    return [f._replace(claim=f.claim._replace(verdict=UNDECIDED), figures=()) for f in findings]


def on_algorithm1(bench: Bench) -> Iterator[Finding]:
    sorted_by = bench.scenario.lengths_m
    if sorted_by is None:
        sorted_by = bench.scenario.direct_bits("downstream").sum(axis=0)
    differ = bool(shortfall(sorted_by.min(), sorted_by.max()) >= _LEAST_SPREAD)
    for number in (34, 48):
        _, first_mbps, _, drawn_mbps = measurements.random_groupings(bench, number)
        share = (drawn_mbps <= first_mbps).mean()
        improvement = -shortfall(first_mbps, drawn_mbps.mean())
        claim = Claim(
            f"Algorithm 1 beats random groupings, {bench.problem(number).direction}",
            "a significant improvement",
            f"as good as {share:.1%} of {len(drawn_mbps)}, and {improvement:+.1%} on their mean",
            "by Algorithm 6, where lengths differ by 1% or more, at least as good as 90% of them; "
            "it fails only if most of them are better",
            either(share >= 0.9, share < 0.5) if differ and np.ptp(drawn_mbps) else UNDECIDED,
        )
        premise = "binders whose lengths differ"
        yield Finding(claim, "{:+.1%} to {:+.1%} on their mean", (improvement,), premise, differ)


def on_the_cost_of_grouping(bench: Bench) -> Iterator[Finding]:
    """The figure counts the noises that a group adds up. Strong crosstalk adds signals too."""
    is_weak = measurements.direct_share(bench.scenario) >= 0.9
    curves = measurements.sinr_by_group_size_db(bench)
    ratios = {size: curves[1] - curve for size, curve in curves.items() if 1 < size <= 8}
    losses = {size: float(np.nanmedian(r)) for size, r in ratios.items() if np.isfinite(r).any()}
    errors = [abs(loss - 10 * np.log10(size)) for size, loss in losses.items()]
    claim = Claim(
        "Grouping costs 10 log10(N/G) dB upstream",
        ", ".join(f"{10 * np.log10(size):.2f}" for size in losses) + " dB",
        ", ".join(f"{loss:.2f}" for loss in losses.values())
        + f" dB for N/G = {', '.join(map(str, losses))}",
        "where 90% of each line's power stays on its own pair, the middle line's median over the "
        "tones is within 0.5 dB; it fails only beyond 1 dB",
        either(max(errors) <= 0.5, max(errors) > 1) if errors and is_weak else UNDECIDED,
    )
    figures = (max(errors),) if errors else ()
    premise = "binders whose direct paths dominate"
    yield Finding(claim, "off by {:.1f} to {:.1f} dB", figures, premise, is_weak)


def _can_share(bench: Bench) -> bool:
    return max(map(len, bench.scenario.groups)) > 1


def on_the_gdfe(bench: Bench) -> Iterator[Finding]:
    own_db = bench.scenario.settings.profile.gap_db
    for gap_db in dict.fromkeys((0, own_db)):
        _, shared, improvement = gdfe_sharing(bench, gap_db != 0)
        low, high = improvement
        amount = loss_text(improvement) if high < np.inf else "an unknown amount"
        claim = Claim(
            f"The GDFE optimum is not FDMA, at a gap of {gap_db:g} dB",
            "several lines of a group share tones",
            f"sharing gains {amount}; the best known allocation shares {shared:.1%} of the tones",
            "the optimum is proved to lie above every FDMA allocation",
            either(low > _LEAST_GAIN, high <= _LEAST_GAIN and _can_share(bench)),
        )
        yield Finding(claim, "gain {:.1%} to {:.1%}", improvement)
    shared = 1 - fdma_shares(bench, "gdfe")[0]
    claim = Claim(
        f"Algorithm 2 shares tones under the GDFE, at a gap of {own_db:g} dB",
        "as its text says of Fig. 7a",
        f"on {shared:.1%} of the tones on which a group sends",
        "on more than 5% of a sample of tones, from even powers and at random weights",
        verdict(shared > 0.05, _can_share(bench)),
    )
    yield Finding(claim, "on {:.1%} to {:.1%} of tones", (shared,))


def on_linear_postcoders(bench: Bench) -> Iterator[Finding]:
    (single, at_mask), above = fdma_shares(bench, "mmse"), share_above_fdma(bench)
    where = "at random weights, on 99% of the sampled tones on which a group sends"
    claim = Claim(
        "Linear MMSE converges to FDMA",
        "in all its simulations",
        f"on {single:.1%} of the tones on which a group sends"
        + f"; sharing beats all FDMA on {above:.1%} of tones" * (single < 1),
        f"{where}, one line has 99% of the group's power; it fails only if sharing beats all FDMA "
        "on 1% of tones, since the start is ours",
        either(single >= 0.99, above >= 0.01) if _can_share(bench) else UNDECIDED,
    )
    yield Finding(claim, "on {:.1%} to {:.1%} of tones", (single,))
    claim = Claim(
        "Linear MMSE converges to the mask",
        "the active line is at the mask, and a group's powers add up to it",
        f"on {at_mask:.1%} of the tones on which a group sends",
        f"{where}, its powers add up to 99% of the mask",
        verdict(at_mask >= 0.99, _can_share(bench)),
    )
    yield Finding(claim, "on {:.1%} to {:.1%} of tones", (at_mask,))
    mmse, zf = (bench.report(34, "fast", name) for name in ("mmse", "zf"))
    loss = measurements.loss_between(zf, mmse)
    claim = Claim(
        "MMSE and ZF are about equal",
        "a marginal difference",
        f"the optimum of ZF is {loss_text(loss)} lower",
        "at most 1% lower",
        at_most(loss, 0.01),
    )
    yield Finding(claim, "{:.1%} to {:.1%} lower", loss)


def on_fdma_under_mmse(bench: Bench) -> Iterator[Finding]:
    gain = mmse_sharing(bench)
    claim = Claim(
        "FDMA at the mask is optimal under linear MMSE",
        "it sees Algorithm 2 end there, and so poses 34 in place of 18",
        f"any other powers gain {loss_text(gain)}",
        "the optimum of 18 is proved to lie at most 0.5% above that of 34; it fails only if it is "
        "proved to lie above it",
        either(gain.high <= 0.005 and gain.low <= _LEAST_GAIN, gain.low > _LEAST_GAIN),
    )
    yield Finding(claim, "gain {:.1%} to {:.1%}", gain)


def on_the_best_precoder(bench: Bench) -> Iterator[Finding]:
    loss = measurements.loss_to_the_best_precoder(bench)
    claim = Claim(
        "The precoder of (45) gains little over ZF",
        "it expects so, and sets (45) aside as too costly",
        f"the optimum of ZF is {loss_text(loss)} lower" if loss else "its patterns are too many",
        "proved to be at most 1% lower",
        at_most(loss, 0.01) if loss else UNDECIDED,
    )
    yield Finding(claim, "{:.2%} to {:.2%} lower", loss or ())


def on_the_duality_gap(bench: Bench) -> Iterator[Finding]:
    gaps = [measurements.duality_gap(bench, number, 1) for number in (34, 40, 48, 61)]
    widest = Interval(*np.max([(0, 0), *filter(None, gaps)], axis=0).tolist())
    claim = Claim(
        "The duality gap is small at this many tones",
        "it cites Yu and Lui, and Luo and Zhang: the gap vanishes as the tones grow many",
        f"{loss_text(widest)} for the widest of 34, 40, 48 and 61",
        "at most 0.5%, as we measure it; a wider one on thinned tones does not count against it",
        either(widest.high <= 0.005, widest.low > 0.005 and bench.scenario.tone_step == 1),
    )
    yield Finding(claim, "gap {:.2%} to {:.2%}", widest)
