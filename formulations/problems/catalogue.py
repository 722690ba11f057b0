"""The paper's problems: what is asked, apart from how it is answered."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from ...network.scenario import Direction, Scenario
from ...network.support.arrays import Groups, Ints
from ...network.support.errors import InputError, UnsupportedError, choose, suggest
from ..base import Variant
from ..rules import Rules
from ..variants.records import from_spec

if TYPE_CHECKING:
    from ...network.vectoring.link import Link


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A scenario, and a question about it. Use one of the subclasses, or `make_problem`."""

    scenario: Scenario
    vectoring: str | None = None
    variants: Sequence[Variant] = ()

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

        variants = (self.variants,) if isinstance(self.variants, Variant) else tuple(self.variants)
        object.__setattr__(self, "variants", variants)
        for variant in variants:
            if not isinstance(variant, Variant):
                raise InputError(f"variants: {variant!r} is none. Pass objects such as BitCap(12).")
            if variant.direction not in (None, self.direction):
                raise InputError(
                    f"variants: {variant.name} is for {variant.direction} problems. Leave it out."
                )
        # Bad settings fail here. What this problem cannot take is refused when it is solved.
        with suppress(UnsupportedError):
            _check_rules(self.rules, self.scenario)

    def __repr__(self) -> str:
        return f"<Problem {self.label} on {self.scenario.name}>"

    @property
    def label(self) -> str:
        return f"{self.number} {self.vectoring or 'direct'}"

    @cached_property
    def rules(self) -> Rules:
        """The settings that result from the scenario's variants and this problem's own."""
        if self.vectoring and not self.scenario.has_channel:
            raise UnsupportedError(
                f"problem {self.number} needs a channel, and the scenario has only direct bits. "
                "Use problem 40 or 61."
            )
        return self._variant_steps[-1][2] if self._variant_steps else Rules.plain(self.scenario)

    @cached_property
    def _all_variants(self) -> list[Variant]:
        spec = self.scenario._spec.variants
        stated = (
            [v for v in from_spec(spec) if v.direction in (None, self.direction)] if spec else []
        )
        return [*stated, *self.variants]

    @cached_property
    def _variant_steps(self) -> list[tuple[Variant, Rules, Rules]]:
        """Each variant, with the rules before and after it."""
        steps, rules = [], Rules.plain(self.scenario)
        for variant in self._all_variants:
            steps.append((variant, rules, rules := variant.adjust(rules, self)))
        return steps

    @cached_property
    def _groups_on(self) -> Groups:
        return tuple(tuple(n for n in group if self.rules.on[n]) for group in self.scenario.groups)

    def _link(self, vectoring: str | None = None) -> "Link":
        from ...network.vectoring.link import Link

        rules, vectoring = self.rules, vectoring or self.vectoring
        link = Link.of(self.scenario, self.direction, vectoring, rules.bit_cap, rules.whole_bits)
        return link.on_wires() if rules.wire_budgets and self.vectoring else link

    def model(self) -> Any:
        """The declarative model, new on every call. Edit it, and pass it to `solve`."""
        from ..models.edits import mark_as_built

        return mark_as_built(self, self._build())

    def _build(self) -> Any:
        raise NotImplementedError


def _check_rules(rules: Rules, scenario: Scenario) -> None:
    if not rules.on.any():
        raise InputError("off: every line is off. Leave at least one on.")
    if (clash := (rules.guaranteed_mbps > 0) & ~rules.on).any():
        line = scenario.lines[clash.argmax()]
        raise InputError(
            f"off: line '{line}' is off but has a guaranteed rate. Drop one of the two."
        )


class UpstreamFdma(Problem):
    """(34): one pattern per tone, at the mask, behind a linear postcoder."""

    number = 34
    name = "upstream-fdma"
    direction = "upstream"
    vectorings = ("mmse", "zf")

    def _build(self) -> Any:
        from ..models.pattern_rows import pattern_model

        return pattern_model(self)


class DirectProblem(Problem):
    """Each group shares out its tones alone, on direct bits."""

    # The vectoring under which the same allocation is also reported.
    real_vectoring: ClassVar[str]

    def _build(self) -> Any:
        from ..models.pattern_rows import direct_model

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
        from ..models.edits import mark_as_built
        from ..models.power_rows import power_model

        return mark_as_built(self, power_model(self, patterns))

    def relaxation(self, active: Ints | None = None) -> Any:
        """In cvxpy: the continuous relaxation, or for fixed patterns the power allocation."""
        from ..models.power_relaxation import power_relaxation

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

    def _build(self) -> Any:
        """The convex case in cvxpy, or else its upper bound. `solve` adds subsets as needed."""
        from ..models.capacity_rows import gdfe_model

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


def make_problem(
    scenario: Scenario,
    problem: int | str,
    vectoring: str | None = None,
    variants: Sequence[Variant] = (),
) -> Problem:
    """The problem of this equation number or name, such as 34 or "upstream-fdma"."""
    return problem_class(problem)(scenario, vectoring, variants)
