"""Receivers and precoders as a user would write them."""

import numpy as np


def mmse(a, groups):
    gram = a.conj().swapaxes(1, 2) @ a
    return 1 / np.einsum("knn->kn", np.linalg.inv(gram + np.eye(len(groups)))).real - 1


def whitening_mmse(a, groups, correlation):
    return mmse(np.linalg.solve(np.linalg.cholesky(correlation), a), groups)


def unvectored(a, groups):
    heard = abs(a[:, groups]) ** 2
    return np.einsum("knn->kn", heard) / (1 + (heard * (1 - np.eye(len(groups)))).sum(axis=2))


def zero_forcing(d, groups):
    """Its scale is left as it comes, at which 1 mW of a symbol puts next to nothing on a wire."""
    return np.ones(d.shape[:2]), abs(np.linalg.pinv(d).swapaxes(1, 2)) ** 2


def thp(d, groups):
    q, r = np.linalg.qr(d.conj().swapaxes(1, 2))
    return abs(np.einsum("knn->kn", r)) ** 2, abs(q.swapaxes(1, 2)) ** 2


def own_wire_only(d, groups):
    """No precoding, at the mask."""
    wires = np.broadcast_to(np.eye(d.shape[2])[groups], d.shape)
    return unvectored(d[:, :, groups], np.arange(len(groups))), wires
