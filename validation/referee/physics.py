"""From a channel to each active line's SINR.

A line's column is its signature at the G transceivers. Columns are [slot, pattern, G, tone], and
`patterns` are [slot, pattern, tone], with −1 for an idle slot. One tone may stand for all.
"""

from typing import NamedTuple

import numpy as np

from .checks import INF, LN2, Array

# Zero forcing loses a line that has less than this share of its energy left.
_INSEPARABLE = 1e-20


class Channel(NamedTuple):
    """H[tone, receiver, transmitter] and its noise. With `direct_bits`, nothing else is known.

    `noise_mw` is the diagonal of any `covariance_mw[tone, line, line]`, which counts only upstream.
    """

    gains: Array
    noise_mw: Array
    direct_bits: Array = None
    covariance_mw: Array = None


def squared(values: Array) -> Array:
    return (values * values.conj()).real


def energy(columns: Array) -> Array:
    return squared(columns).sum(axis=-2, keepdims=True)


def whiten(columns: Array, disturber: Array, noise: int = 1) -> None:
    """Applies the filter that makes unit noise plus the disturber white again.

    With no noise that is zero forcing. No matrix is squared, so a weak line keeps its digits.
    """
    root = np.sqrt(noise + energy(disturber))
    share = 1 / np.where(root**2 > _INSEPARABLE, root * (root + noise), INF)
    columns -= disturber * ((disturber.conj() * columns).sum(axis=-2, keepdims=True) * share)


def after_earlier(columns: Array, noise: int, count: int) -> Array:
    """Changes each column to what is left when the earlier of the first `count` disturb it."""
    for n in range(min(count, len(columns) - 1)):
        whiten(columns[n + 1 :], columns[n], noise)
    return columns


def after_others(columns: Array, noise: int) -> Array:
    """The same when all the others disturb it: first the other half, and then its own."""
    if (half := len(columns) // 2) > 0:
        first = after_earlier(np.roll(columns, -half, axis=0), noise, len(columns) - half)[-half:]
        after_others(after_earlier(columns, noise, half)[half:], noise)
        columns[:half] = after_others(first, noise)
    return columns


def unvectored(columns: Array, homes: Array) -> Array:
    """Each line's SINR at the transceiver of its `homes`, which takes all other lines for noise."""
    heard, others = squared(columns), np.ones(columns.shape)
    others[1:] += heard[:-1].cumsum(axis=0)
    others[:-1] += heard[:0:-1].cumsum(axis=0)[::-1]
    return np.take_along_axis(heard / others, homes[..., None, :], axis=-2)[..., 0, :]


class Link:
    """One channel in its groups. Arrays start with the line, and a silent one comes last.

    Attributes:
        columns: [line, G, tone], for 1 mW and over the noise. If the transceivers `cooperate`,
            they have made their noises uncorrelated.
        direct: [line, tone], the SNR for 1 mW of (40) and (61).
        alone: the same with vectoring, and no other line active. No other line can raise that.
        table: a user's, [tone, pattern, slot, 1 + wires] for 1 mW. The `places` of a pattern's
            lines add up to its index.
    """

    table: Array = None
    places: Array = None

    def __init__(
        self,
        channel: Channel,
        grouping: Array,
        upstream: bool,
        snr_mw: Array,
        cooperate: bool = True,
    ) -> None:
        """`snr_mw` is the mask over the SNR gap."""
        gains, noise_mw, direct_bits, covariance_mw = channel
        self.upstream, self.has_channel = upstream, direct_bits is None
        heard_mw = noise_mw @ grouping.T
        covariance_mw = (
            grouping @ covariance_mw @ grouping.T
            if upstream and covariance_mw is not None
            else None
        )
        if covariance_mw is not None:
            heard_mw = np.einsum("kgg->kg", covariance_mw).real
        self.noise_mw = heard_mw @ grouping if upstream else noise_mw
        if direct_bits is not None:
            self.direct = padded(np.expm1(direct_bits * LN2).T / snr_mw)
            return
        self.direct = padded((squared(np.einsum("knn->kn", gains)) / self.noise_mw).T)
        # (15), in which a group hears its lines added up, and their noises too. Or else (8).
        grouped = gains.swapaxes(1, 2) @ grouping.T if upstream else gains @ grouping.T
        heard = grouped / np.sqrt(heard_mw[:, None] if upstream else noise_mw[..., None])
        self.columns, self.homes = padded(heard.transpose(1, 2, 0)), padded(grouping.argmax(axis=0))
        if covariance_mw is not None and cooperate:
            white = np.linalg.solve(np.linalg.cholesky(covariance_mw), grouped.swapaxes(1, 2))
            self.columns = padded(white.transpose(2, 1, 0))
        at_home = squared(self.columns[np.arange(len(self.homes)), self.homes])
        self.alone = energy(self.columns)[:, 0] if cooperate else at_home

    def sinr(
        self, vectoring: str | None, patterns: Array, tones: Array, mw: Array, turns: Array = None
    ) -> Array:
        """[slot, pattern, tone] at the powers `mw[line, tone]`. The GDFE needs each line's turn."""
        power_mw = mw[patterns, tones]
        if vectoring is None:
            return self.direct[patterns, tones] * power_mw
        if not self.upstream or self.table is not None:
            return self.precoded(vectoring, patterns, tones)[0] * power_mw
        if vectoring == "zf":  # (39)
            return self._separated(vectoring, patterns, tones)[0] * power_mw
        columns = self._gathered(patterns, tones, np.sqrt(power_mw))
        if vectoring == "none":
            return unvectored(columns, self.homes[patterns])
        if vectoring == "mmse":  # (35)
            return energy(after_others(columns, 1))[:, :, 0]
        # (17): a line is disturbed only by those that are decoded after it.
        last_first = np.argsort(-turns[patterns], axis=0)
        columns = np.take_along_axis(columns, last_first[:, :, None], axis=0)
        sinr = energy(after_earlier(columns, 1, len(columns)))[:, :, 0]
        return np.take_along_axis(sinr, last_first.argsort(axis=0), axis=0)

    def precoded(self, vectoring: str, patterns: Array, tones: Array) -> tuple[Array, Array]:
        """For 1 mW in each slot: its SINR, and the mW on each wire [slot, pattern, G, tone]."""
        if self.table is not None:
            entries = self.table[tones, self.places[patterns].sum(axis=0)].transpose(2, 0, 3, 1)
            return entries[:, :, 0], entries[:, :, 1:]
        gain, wires = self._separated(vectoring, patterns, tones)  # (47), and |Q|² of (46)
        if vectoring == "zf":
            noise_mw = self.noise_mw.T[patterns, tones]
            wires *= 1 / np.where(gain > 0, gain * noise_mw, INF)[:, :, None]  # |D⁺|²
            beta2 = wires.sum(axis=0).max(axis=1).clip(1e-300)  # (56)
            gain, wires = (gain > 0) / beta2 / noise_mw, wires * (1 / beta2)[:, None]  # (55), (57)
        return gain, wires

    def _separated(self, vectoring: str, patterns: Array, tones: Array) -> tuple[Array, Array]:
        """The energy of each column's part outside the span of the others, or under THP of the
        earlier ones. And each transceiver's share of that.
        """
        alone = self.alone[patterns, tones]
        unit = self._gathered(patterns, tones, 1 / np.sqrt(np.where(alone > 0, alone, INF)))
        unit = after_earlier(unit, 0, len(unit)) if vectoring == "thp" else after_others(unit, 0)
        parts = squared(unit)
        left = parts.sum(axis=2)
        is_apart = left > _INSEPARABLE
        return alone * left * is_apart, parts * (1 / np.where(is_apart, left, INF))[:, :, None]

    def _gathered(self, patterns: Array, tones: Array, factors: Array) -> Array:
        _, groups, count = self.columns.shape
        places = (patterns[:, :, None] * groups + np.arange(groups)[:, None]) * count + tones
        return self.columns.take(places) * factors[:, :, None]


def padded(by_line: Array) -> Array:
    """With a last line of zeros, which the index −1 finds."""
    return np.ascontiguousarray(np.concatenate([by_line, np.zeros_like(by_line[:1])]))
