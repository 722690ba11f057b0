"""A binder's channel on the tones, as the model or a reader gives it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .physics.profiles import TONE_SPACING_HZ
from .scenario import Direction
from .support.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Channel:
    """The arrays are those of `Scenario`. What the source does not know is None.

    Attributes:
        noise_mw: [K, N], for each direction that has it measured.
        direct_bits: [direction, K, N], if they are all that is known.
        tone_spacing_hz: the profile's, unless the rows of a table of bits are the tones.
    """

    frequencies_hz: Floats
    upstream: Complexes
    downstream: Complexes
    lines: tuple[str, ...] | None = None
    lengths_m: Floats | None = None
    noise_mw: Mapping[Direction, Floats] = field(default_factory=dict)
    direct_bits: Floats | None = None
    tone_spacing_hz: float = TONE_SPACING_HZ
