"""SINRs from explicit filter matrices, by (6) and (12).

It is the second opinion on the checker, which whitens columns and forms no filter.
Patterns are [tones, P, G] line indices, and a leading axis of length 1 serves every tone.
"""

from typing import NamedTuple

import numpy as np

from p2mp.network.scenario import Direction, Scenario
from p2mp.network.support.arrays import Complexes, Floats, Ints

# A line with less than this share of its signature left cannot be separated from the others.
INSEPARABLE = 1e-10
_LOUD = 1e9


class Precoded(NamedTuple):
    """`heard[..., n, m]` is what slot n's receiver gets of slot m's symbol, over its noise.

    `sent[..., g, m]` is what transceiver g sends of that symbol. Both are per mW.
    """

    heard: Floats
    sent: Floats


def grouping_matrix(scenario: Scenario) -> Floats:
    """[G, N], the 𝒢 of (3)."""
    return (scenario.group_of_line == np.arange(len(scenario.groups))[:, None]).astype(float)


def hermitian(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def of_active(per_line: np.ndarray, patterns: Ints) -> np.ndarray:
    """[tones, N, ...] to [tones, P, G, ...], with zeros for an idle group."""
    padded = np.concatenate([per_line, np.zeros_like(per_line[:, :1])], axis=1)
    return padded[np.arange(len(per_line))[:, None, None], patterns]


def upstream_columns(scenario: Scenario, tones: slice | Ints) -> Complexes:
    """[tones, N, G]: the columns of (15), after a filter that makes the noise white and unit."""
    grouping = grouping_matrix(scenario)
    noise_mw = scenario.upstream_noise_mw[tones] @ grouping.T
    return (grouping @ scenario.upstream[tones] / np.sqrt(noise_mw)[..., None]).swapaxes(1, 2)


def downstream_rows(scenario: Scenario, tones: slice | Ints) -> Complexes:
    """[tones, N, G]: the rows of the grouped channel of (8)."""
    return scenario.downstream[tones] @ grouping_matrix(scenario).T


def zero_forcing(rows: Complexes) -> Complexes:
    """R with `rows` @ R = I and the least norm. A row that cannot be separated gets no column."""
    norms = np.linalg.norm(rows, axis=-1, keepdims=True)
    unit = rows / np.where(norms > 0, norms, 1)
    eye = np.eye(rows.shape[-2])
    inverse = np.linalg.inv(unit @ hermitian(unit) + eye * ((norms == 0) + 1e-14))
    filters = hermitian(unit) @ inverse
    poor = np.abs(inverse).max(axis=(-1, -2)) > 1e3
    for n in range(len(eye) if poor.any() else 0):
        basis = thp_feedforward(unit[poor] * (1 - eye[n])[:, None])
        left = hermitian(unit[poor][:, n : n + 1])
        for _ in range(2):
            left = left - basis @ (hermitian(basis) @ left)
        size = np.linalg.norm(left, axis=1)
        filters[poor, :, n] = left[..., 0] / np.where(size > INSEPARABLE, size**2, np.inf)
    return filters / np.where(norms > 0, norms, np.inf).swapaxes(-1, -2)


def thp_feedforward(rows: Complexes) -> Complexes:
    """The Q of (46), by Gram-Schmidt. A row within the span of those before it gets no column."""
    basis = np.zeros_like(rows)
    for n in range(rows.shape[-2]):
        left = rows[..., n, :]
        for earlier in [*range(n)] * 2:
            done = basis[..., earlier, :]
            left = left - (left * done.conj()).sum(axis=-1, keepdims=True) * done
        size = np.linalg.norm(left, axis=-1, keepdims=True)
        apart = size > INSEPARABLE * np.linalg.norm(rows[..., n, :], axis=-1, keepdims=True)
        basis[..., n, :] = left / np.where(apart, size, np.inf)
    return hermitian(basis)


def precode(scenario: Scenario, vectoring: str, tones: slice | Ints, patterns: Ints) -> Precoded:
    rows = of_active(downstream_rows(scenario, tones), patterns)
    if vectoring == "thp":
        precoder = thp_feedforward(rows)
        heard = np.triu(np.abs(rows @ precoder) ** 2)  # feedback removes the earlier symbols
    else:
        precoder = zero_forcing(rows)
        beta = np.linalg.norm(precoder, axis=-1).max(axis=-1)[..., None, None]  # (56)
        precoder = precoder / np.where(beta > 0, beta, 1)  # (57)
        heard = np.abs(rows @ precoder) ** 2
    noise_mw = of_active(scenario.downstream_noise_mw[tones], patterns)
    return Precoded(heard / np.where(noise_mw > 0, noise_mw, 1)[..., None], np.abs(precoder) ** 2)


def postcoded_sinr(columns: Complexes, vectoring: str) -> Floats:
    """(6), for whitened `columns[..., line, G]` that include the square root of their power."""
    channel = columns.swapaxes(-1, -2)
    postcoder = zero_forcing(columns).conj() if vectoring == "zf" else _mmse_postcoder(channel)
    heard = np.abs(hermitian(postcoder) @ channel) ** 2
    return _ratio(heard, (np.abs(postcoder) ** 2).sum(axis=-2))


def gdfe_sinr(columns: Complexes, turns: Ints) -> Floats:
    """(16) and (6). A line is filtered, and disturbed, only with those that have a later turn.

    `turns[..., line]` has the axes of `columns`, but for the last.
    """
    order = np.argsort(turns, axis=-1)
    columns = np.take_along_axis(columns, order[..., None], axis=-2)
    sinr = [postcoded_sinr(columns[..., n:, :], "mmse")[..., 0] for n in range(order.shape[-1])]
    return np.take_along_axis(np.stack(sinr, axis=-1), np.argsort(order, axis=-1), axis=-1)


def _mmse_postcoder(channel: Complexes) -> Complexes:
    """(I + AAᴴ)⁻¹A. Where that sum would lose the noise's digits, it is Q₂Q₁ᴴ of [Aᴴ; I] = QR."""
    size, count = channel.shape[-2:]
    covariance = channel @ hermitian(channel) + np.eye(size)
    loud = np.einsum("...gg->...", covariance).real > _LOUD
    covariance[loud] = np.eye(size)
    postcoder = np.linalg.solve(covariance, channel)
    q = np.linalg.qr(np.concatenate([hermitian(channel[loud]), covariance[loud]], axis=1)).Q
    postcoder[loud] = q[:, count:] @ hermitian(q[:, :count])
    return postcoder


def _ratio(heard: Floats, noise: Floats | float) -> Floats:
    signal = np.diagonal(heard, axis1=-1, axis2=-2)
    disturbance = (heard * (1 - np.eye(heard.shape[-1]))).sum(axis=-1) + noise
    return signal / np.where(disturbance > 0, disturbance, np.inf)


def pattern_sinr(
    scenario: Scenario,
    direction: Direction,
    vectoring: str | None,
    tones: slice | Ints,
    patterns: Ints,
    power_mw: Floats,
    order: Ints | None = None,
) -> Floats:
    """[tones, P, G], with each line at `power_mw[tone, line]`. No `vectoring`, no crosstalk.

    The GDFE needs the `order` of the lines, from first decoded to last.
    """
    if not scenario.has_channel:
        snr = scenario.direct_snr(direction)[tones] * power_mw / scenario.mask_mw[tones, None]
        return of_active(snr, patterns)
    if vectoring is None:
        noise_mw = scenario.noise_mw(direction)[tones]
        if direction == "upstream":
            grouping = grouping_matrix(scenario)
            noise_mw = noise_mw @ grouping.T @ grouping
        gain = np.abs(np.einsum("knn->kn", scenario.channel(direction)[tones])) ** 2
        return of_active(gain * power_mw / noise_mw, patterns)
    if direction == "upstream":
        columns = upstream_columns(scenario, tones) * np.sqrt(power_mw)[..., None]
        if vectoring == "gdfe":
            assert order is not None
            return gdfe_sinr(of_active(columns, patterns), np.argsort(order)[patterns])
        return postcoded_sinr(of_active(columns, patterns), vectoring)
    heard = precode(scenario, vectoring, tones, patterns).heard
    return _ratio(heard * of_active(power_mw, patterns)[..., None, :], 1.0)
