"""The corner case of Algorithm 4: lines whose direct bits are exactly the same."""

from ...network.support.arrays import Floats

TIE = (
    "Lines of one group have exactly the same direct bits, so whatever the weights, (44) gives one "
    "of them every tone. No real binder has such a tie: vary the lengths by a few centimetres."
)


def has_tie(direct_bits: Floats) -> bool:
    """Whether two of these lines [K, n] carry the same bits on every tone, and are not dead."""
    alive = direct_bits[:, direct_bits.any(axis=0)]
    return len({line.tobytes() for line in alive.T}) < alive.shape[1]
