"""Another solver's answer in our terms: patterns, powers, and the values of a user's variables."""

import numpy as np

from ...formulations.allocation import Allocation
from ...formulations.models.offered_patterns import INTEGRALITY, binaries_name
from ...formulations.problems.stated import StatedProblem
from ...network.support.arrays import IDLE, Floats
from ...network.support.errors import InputError
from ..core.budgets import settled_power_mw
from ..whole.rescaling import flipped
from .marks import Mark
from .names import (
    BINARIES,
    HELPERS,
    IDLE_WORD,
    PADDING_MARK,
    SLOT_VARIABLES,
    column_words,
    line_words,
    unscaled,
)
from .solution_styles import Columns

EXPORTED = "Name the scenario, the settings and the problem that were exported, and any model=."


def _without_columns(stated: StatedProblem) -> dict[str, float]:
    """What each variable is if the file omits it: its column is 0, or presolve has removed it."""
    program = (stated.strengthened or stated).presolved
    at_zero = np.where(flipped(program, only_if_large=True), program.z_upper, 0.0)
    if stated.formulation.unread:  # the file has the variables themselves
        at_zero[:] = 0
    return program.by_name(at_zero.clip(program.z_lower, program.z_upper))


class Answer:
    """Refuses a solution of other tones, another channel or other variables.

    Attributes:
        active: [units, G].
        values: of the formulation's variables, by name.
        has_same_rows: whether it was exported with the rows and the objective that are stated.
    """

    def __init__(self, stated: StatedProblem, columns: Columns, source: str) -> None:
        problem = self._problem = stated.problem
        tones, _, groups = problem.scenario.shape
        self._source, self._group_of = source, problem.scenario.group_of_line
        self._line_of = {word: n for n, word in enumerate(line_words(problem.scenario))}
        self._slots = {name: np.zeros((tones, groups)) for name in SLOT_VARIABLES}
        self._units = 0
        self.active = np.full((len(problem.rules.band_edges) - 1, groups), IDLE)
        self.mark, own = Mark.among(columns.values), Mark.of(stated)
        self.has_same_rows = own.rows == (self.mark.rows if self.mark else "plain")
        self._check_mark(own)
        self.values = _without_columns(stated)
        self._name_of = {word: name for name, word in column_words(self.values).items()}
        for column, value in columns.values.items():
            self._take(column, value)
        if not (self.mark or self._units or columns.objective == 0):
            raise InputError(
                f"{source} holds no allocation. Name a solution file of HiGHS, SCIP, CBC, GLPK, "
                "Gurobi, CPLEX or Xpress."
            )
        if self.mark is None and columns.lists_zeros and self._units != len(self.active):
            raise self._other_tones()

    def _check_mark(self, own: Mark) -> None:
        mark = self.mark or own
        if mark.number != own.number:
            difference = f"for problem {mark.number}, and this is {own.number}"
        elif mark.tone_step != own.tone_step:
            difference = f"with profile.tone_step={mark.tone_step}, and not {own.tone_step}"
        elif mark.settings != own.settings:
            difference = "with another channel, profile, grouping, vectoring or variant"
        else:
            return
        raise InputError(f"{self._source}: its model was exported {difference}. {EXPORTED}")

    def _other_tones(self) -> InputError:
        scenario, hint = self._problem.scenario, ""
        if self._units > 1 and not self._problem.rules.has_bands:
            step = (scenario.shape[0] - 1) * scenario.tone_step // (self._units - 1)
            hint = f" It was exported on other tones, as with profile.tone_step={max(step, 1)}."
        return InputError(
            f"{self._source}: it has {self._units:,} tones or bands, and the problem has "
            f"{len(self.active):,}.{hint} {EXPORTED}"
        )

    def _take(self, column: str, value: float) -> None:
        kind, _, inside = column.rstrip(")").partition("(")
        place, *words = inside.split(",")
        word, own = unscaled(column, value)
        try:
            if kind in SLOT_VARIABLES and self._problem.has_budgets:
                group = self._group_of[self._line_of[words[0]]]
                self._slots[kind][int(place), group] += max(value, 0)
            elif kind == binaries_name(self._problem) and place.isdecimal():
                self._take_binary(column, int(place), words, value)
            elif word in self._name_of:
                self.values[self._name_of[word]] = own
            elif kind in BINARIES or not self._may_have(column, kind):
                raise KeyError(column)
        except InputError:
            raise
        except (KeyError, IndexError, ValueError):
            raise InputError(
                f"{self._source}: {column[:80]} is not in the model of problem "
                f"{self._problem.number}. {EXPORTED}"
            ) from None

    def _may_have(self, column: str, kind: str) -> bool:
        """A file of this very model may have variables that no row has that we could read."""
        if self.mark is None:
            return kind in HELPERS
        return kind in HELPERS or column == self.mark.column or self.has_same_rows

    def _take_binary(self, column: str, unit: int, words: list[str], value: float) -> None:
        if abs(value - round(value)) > INTEGRALITY:
            raise InputError(
                f"{self._source}: {column} is {value}. Solve with its integer variables."
            )
        self._units = max(self._units, unit + 1)
        if value < 0.5 or words[0].endswith(PADDING_MARK):
            return
        for line in (self._line_of[word] for word in words if word != IDLE_WORD):
            if self.active[unit, self._group_of[line]] != IDLE:
                raise InputError(f"{self._source}: {column} gives a group two lines. Solve again.")
            self.active[unit, self._group_of[line]] = line

    @property
    def bits(self) -> Floats:
        """[K, G]: in 48, those that the file's tangents credit."""
        return self._slots["bits"]

    def allocation(self) -> Allocation:
        active = np.repeat(self.active, np.diff(self._problem.rules.band_edges), axis=0)
        if not self._problem.has_budgets:
            return Allocation(active)
        power_mw = settled_power_mw(self._problem, active, self._slots["power"], self.bits)
        return Allocation(active, power_mw)
