"""An objective that takes only multiples of a step, so that a bound on it can be rounded down."""

import math
from fractions import Fraction
from typing import NamedTuple, Self

from ..objectives import Number
from .presolve import Presolved
from .rational import exact, exact_terms

_MOST_STEPS = 10**6
# Validation may find a bound higher by its rounding. This share of the step is far more than that.
_MARGIN = Fraction(1, 10**6)


class ObjectiveStep(NamedTuple):
    """The objective, as it is maximised, is a multiple of `step` plus `least` to `most`.

    Those two are its constant. They differ where a coefficient such as 1.37 misses its multiple.
    """

    step: float
    least: Number
    most: Number

    @classmethod
    def of(cls, program: Presolved) -> Self | None:
        terms = exact_terms(program.objective.terms or {}, program.sign)
        if not terms or not terms.keys() <= program.integers:
            return None
        smallest = Fraction(min(map(abs, terms.values())))
        ratios = {(Fraction(a) / smallest).limit_denominator(_MOST_STEPS) for a in terms.values()}
        if (parts := math.lcm(*(ratio.denominator for ratio in ratios))) > _MOST_STEPS:
            return None
        step = float(smallest / parts)
        least = most = program.sign * exact(program.objective.constant)
        for quantity, value in terms.items():
            if rest := value - round(value / Fraction(step)) * Fraction(step):
                low, high = sorted(rest * end for end in program.ranges.get(quantity, (0, 1)))
                least, most = least + low, most + high
        return cls(step, least, most) if most - least < _MARGIN * step else None

    def rounded_down(self, bound: float) -> float:
        if not math.isfinite(bound):
            return bound
        steps = math.floor((Fraction(bound) - self.least) / Fraction(self.step) + _MARGIN)
        return min(bound, float(steps * Fraction(self.step) + self.most))
