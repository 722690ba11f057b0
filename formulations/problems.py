"""The paper's problems: what is asked, apart from how it is answered."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from ..network.arrays import Groups, Ints
from ..network.errors import InputError, choose, suggest
from ..network.scenario import Direction, Scenario
from .rules import Rules

if TYPE_CHECKING:
    from ..network.vectoring import Link


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A scenario, and a question about it. Use one of the subclasses, or `make_problem`."""

    scenario: Scenario
    vectoring: str | None = None

    number: ClassVar[int]
    name: ClassVar[str]
    direction: ClassVar[Direction]
    # The first is the default. A problem on direct bits has none.
    vectorings: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.scenario, Scenario):
            raise InputError("scenario: pass a Scenario, as load_scenario() returns it.")
        if self.vectorings:
            field = f"vectoring of problem {self.number}"
            chosen = choose(field, self.vectoring or self.vectorings[0], self.vectorings)
            object.__setattr__(self, "vectoring", chosen)
        elif self.vectoring is not None:
            raise InputError(
                f"vectoring: problem {self.number} counts direct bits and takes none. Leave it out."
            )

    def __repr__(self) -> str:
        return f"<Problem {self.label} on {self.scenario.name}>"

    @property
    def label(self) -> str:
        return f"{self.number} {self.vectoring or 'direct'}"

    @cached_property
    def rules(self) -> Rules:
        return Rules.plain(self.scenario)

    @cached_property
    def _groups_on(self) -> Groups:
        return tuple(tuple(n for n in group if self.rules.on[n]) for group in self.scenario.groups)

    def _link(self, vectoring: str | None = None) -> "Link":
        from ..network.vectoring import Link

        rules, vectoring = self.rules, vectoring or self.vectoring
        return Link.of(self.scenario, self.direction, vectoring, rules.bit_cap, rules.whole_bits)

    def model(self) -> Any:
        """The declarative model, new on every call."""
        raise NotImplementedError


class UpstreamFdma(Problem):
    """(34): one pattern per tone, at the mask, behind a linear postcoder."""

    number = 34
    name = "upstream-fdma"
    direction = "upstream"
    vectorings = ("mmse", "zf")

    def model(self) -> Any:
        from .tone_models import pattern_model

        return pattern_model(self)


class DirectProblem(Problem):
    """Each group shares out its tones alone, on direct bits."""

    # The vectoring under which the same allocation is also reported.
    real_vectoring: ClassVar[str]

    def model(self) -> Any:
        from .tone_models import direct_model

        return direct_model(self, self._groups_on)


class UpstreamDirect(DirectProblem):
    """(40)."""

    number = 40
    name = "upstream-direct"
    direction = "upstream"
    real_vectoring = "mmse"


class DownstreamDirect(DirectProblem):
    """(61)."""

    number = 61
    name = "downstream-direct"
    direction = "downstream"
    real_vectoring = "thp"


class DownstreamPower(Problem):
    """(48): one pattern per tone, and powers within each group's budget."""

    number = 48
    name = "downstream-power"
    direction = "downstream"
    vectorings = ("thp", "zf")

    def model(self, patterns: Ints | None = None) -> Any:
        """The MILP, with first tangents that `solve` refines.

        `patterns[tone, choice, group]` limits each tone to a shortlist, as large instances need.
        """
        from .power_model import power_model

        return power_model(self, patterns)

    def relaxation(self, active: Ints | None = None) -> Any:
        """In cvxpy: the continuous relaxation, or for fixed patterns the power allocation."""
        from .power_relaxation import power_relaxation

        return power_relaxation(self, active)


class UpstreamPower(Problem):
    """(18): every line's power on every tone, with each group's sum within the mask."""

    number = 18
    name = "upstream-power"
    direction = "upstream"
    vectorings = ("gdfe", "mmse")

    @property
    def convex(self) -> bool:
        """Only the GDFE at a gap of 0 dB is, with decoding orders shared in time."""
        loaded_freely = math.isinf(self.rules.bit_cap) and not self.rules.whole_bits
        return self.vectoring == "gdfe" and self.scenario.snr_gap == 1 and loaded_freely

    def model(self) -> Any:
        """The convex case in cvxpy, or else its upper bound. `solve` adds subsets as needed."""
        from .gdfe_model import gdfe_model

        return gdfe_model(self)


PROBLEMS: tuple[type[Problem], ...] = (
    UpstreamFdma,
    UpstreamDirect,
    UpstreamPower,
    DownstreamPower,
    DownstreamDirect,
)


def problem_class(problem: int | str) -> type[Problem]:
    by_word = {word: kind for kind in PROBLEMS for word in (str(kind.number), kind.name)}
    word = str(problem).strip().lower()
    if word not in by_word:
        raise InputError(f"problem: '{problem}' is unknown. {suggest(word, by_word)}")
    return by_word[word]


def make_problem(scenario: Scenario, problem: int | str, vectoring: str | None = None) -> Problem:
    """The problem of this equation number or name, such as 34 or "upstream-fdma"."""
    return problem_class(problem)(scenario, vectoring)
