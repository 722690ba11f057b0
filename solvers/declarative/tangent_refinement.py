"""The method `model` for 48: solve the MILP, add tangents where it was too kind, and repeat."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...formulations.models.power_rows import Slots, power_model
from ...formulations.problems.catalogue import DownstreamPower
from ...network.patterns import pattern_count
from ...network.support.arrays import Floats, Ints
from ..backends.milp import check_solver, solve_milp
from ..backends.request import Answer, Request
from ..core.bit_loading import settled_power_mw, whole_bits_near
from ..core.instance import Instance
from ..core.outcome import Part, in_mw, joined
from ..core.rates import known_feasible, usage_of
from ..core.run import Outcome, Run
from ..core.table import Table
from ..fast.decomposition import solve_instance
from ..fast.powers import best_powers
from ..lending.shortlist import patterns_of, promising
from ..paper.algorithm6 import algorithm6
from .job import NOT_BETTERED, disclose, examined
from .lexicographic import add_level, raise_the_rest, remove_levels

# Tangents get this close to the logarithm before the solver's own tolerance takes over.
_LEAST_GAP = 1e-8
_MOST_ROUNDS = 60


def solve_power_model(
    problem: DownstreamPower,
    run: Run,
    solver: str = "highs",
    solver_options: dict[str, Any] | None = None,
    warm_start: bool = True,
    model: Any = None,
) -> Outcome:
    """`fast` always gives the certificate. With `warm_start` it gives the first allocation too."""
    check_solver(solver, solver_options or {})
    edits = examined(problem, model)
    table, fast = relaxed(problem, run)
    outcome = joined(table.instance, [fast])
    if outcome.status == "infeasible" and not edits.loosened:
        return replace(outcome, edited=any(edits))
    start = _first_allocation(problem, outcome, fast, run) if outcome.found else None
    if model is None:
        run.report("building the model")
        model = shortlisted_model(problem, table, fast, start)
    refinement = Refinement(problem, model, solver, solver_options or {}, run, any(edits))
    start = start if warm_start else None
    fallback = start if start and not any(edits) and known_feasible(problem, start) else None
    found = refinement.optimise(
        start, fallback, outcome.bound_mbps if edits.keep_the_bound else None
    )
    outcome = replace(found, certificate=outcome.certificate, bound_mbps=outcome.bound_mbps)
    if problem.rules.objective == "lexicographic" and outcome.found:

        def level(count: int, kept: list[float]) -> Outcome:
            add_level(model, problem, count, kept)
            found = replace(refinement, edited=True).optimise(outcome, None, None)
            remove_levels(model)
            return found

        lines = np.flatnonzero(problem.rules.on).tolist()
        raise_the_rest(
            problem, lines, outcome, level, run, 1e-9 if problem.rules.whole_bits else 1e-7
        )
    if not model.layout.complete:
        outcome.solver_bound_mbps = None
        outcome.status = "failed" if outcome.status == "infeasible" else outcome.status
        outcome.note(
            f"The model has at most {len(model.patterns)} of the "
            f"{pattern_count(problem._groups_on)} patterns on a tone.",
            "The bound is the certificate's, which covers them all." * edits.keep_the_bound,
        )
    return disclose(edits, outcome)


def relaxed(problem: DownstreamPower, run: Run) -> tuple[Table, Part]:
    """`fast` on the problem without whole bits and without added constraints."""
    instance = Instance.of(problem)
    instance = replace(instance, link=replace(instance.link, whole_bits=False))
    table = Table.complete(instance)
    return table, solve_instance(instance, run, table)


def _first_allocation(problem: DownstreamPower, relaxed: Outcome, fast: Part, run: Run) -> Outcome:
    """That of `fast`. If it breaks a variant, one at the mask may not."""
    first = Outcome(relaxed.active, relaxed.power_mw)
    if problem.rules.whole_bits and first.active is not None and fast.power is not None:
        bits = whole_bits_near(Instance.of(problem), first.active, fast.power)
        first.power_mw = settled_power_mw(problem, first.active, fast.power, bits)
    if known_feasible(problem, first):
        return first
    at_mask = Instance.of(problem, at_mask=True)
    others = [Outcome(at_mask.per_tone(solve_instance(at_mask, run).active))]
    others.append(Outcome(algorithm6(problem, Run()).active))
    return next((other for other in others if known_feasible(problem, other)), first)


def shortlisted_model(
    problem: DownstreamPower, table: Table, fast: Part, start: Outcome | None = None
) -> Any:
    """Tangents at the dual's water levels make the model's relaxation exact from the start."""
    instance, level = table.instance, None
    at_mask = start is not None and start.power_mw is None
    if start is not None and start.active is not None:
        fast = replace(fast, active=start.active[instance.edges[:-1]])
    choices, tones = promising(table, fast), np.arange(instance.edges[-1])
    if fast.bound > 0 and not at_mask:
        level = table.water_filled(fast.multipliers, tones, instance.per_tone(choices)).power
    return power_model(problem, patterns_of(table, choices), level)


@dataclass(frozen=True)
class Refinement:
    problem: DownstreamPower
    model: Any
    solver: str
    options: dict[str, Any]
    run: Run
    edited: bool

    @property
    def _powers_are_free(self) -> bool:
        """Whether the best powers for given patterns are those of the plain convex problem."""
        constrained = any(variant._constrains for variant in self.problem._all_variants)
        return not (self.edited or constrained or self.problem.rules.whole_bits)

    def optimise(self, hint: Outcome | None, best: Outcome | None, bound: float | None) -> Outcome:
        """Improves on the feasible `best`. Without a `bound`, the objective is unknown."""
        gap, first, word = max(self.run.gap, _LEAST_GAP), best, None
        answer = Answer(False, None)
        for _ in range(_MOST_ROUNDS):
            answer = self._solve(gap / 2, best or hint)
            if answer.bound is not None:
                word = answer.bound if word is None else min(word, answer.bound)
            if not answer.found:
                break
            overrated = self._tighten(0.1 * gap)
            found = self._true_allocation()
            if found and (bound is None or self._value(found) > self._value(best) * (1 + 1e-9)):
                best = found
            if bound is not None and self._value(best) >= min(bound, word or np.inf) * (1 - gap):
                break
            if answer.stop or self.run.stopped or not overrated:
                break
        stop = "failed" if best and answer.stop == "infeasible" else answer.stop
        outcome = replace(best or Outcome(), status=stop, solver_bound_mbps=word)
        outcome.note(answer.message, NOT_BETTERED * (best is first is not None))
        return outcome

    def _value(self, outcome: Outcome | None) -> float:
        if outcome is None:
            return -np.inf
        return self.problem.rules.value_mbps(usage_of(self.problem, outcome)[0].rates_mbps)

    def _solve(self, gap: float, start: Outcome | None) -> Answer:
        slots: Slots = self.model.slot_table
        if start is not None:
            self.model.layout.write_active(self.model, start.active)
            if self.problem.rules.whole_bits:
                bits = usage_of(self.problem, start)[1][slots.tone, slots.line].tolist()
                for var, used, count in zip(slots.bits, slots.used, bits, strict=True):
                    var.set_value(count * used.value, skip_validation=True)
        large = len(slots.tone) > 3000
        request = Request(gap, self.run.remaining_s, start is not None, self.options, large)
        return solve_milp(self.model, self.solver, request, self.run)

    def _tighten(self, tolerance: float) -> bool:
        """Cuts off the solver's point wherever it claims more bits than the logarithm gives."""
        if self.problem.rules.whole_bits:
            return False
        slots: Slots = self.model.slot_table
        used, power, bits = slots.read()
        gain = slots.gain[used]
        over = bits - np.log2(1 + gain * power) > max(
            tolerance * bits.sum() / (len(bits) or 1), 1e-8
        )
        # The power that those bits really need is never near zero, where tangents are steep.
        slots.add_tangents(self.model, used[over], (2 ** bits[over] - 1) / gain[over])
        return bool(over.any())

    def _true_allocation(self) -> Outcome | None:
        """The solver's patterns, with powers that hold under the true logarithm."""
        problem, model, slots = self.problem, self.model, self.model.slot_table
        try:
            active = model.layout.read_active(model)
        except ValueError:
            return None
        if self._powers_are_free:
            instance, used = Instance.of(problem), slots.read()[0]
            power = best_powers(instance, active[instance.edges[:-1]]).power
            slots.add_tangents(model, used, power[slots.tone[used], slots.group[used]])
            found = Outcome(active, in_mw(instance, active, power))
        else:
            found = self._with_fixed_patterns(active)
        usable = found and problem.rules.meets_guarantees(usage_of(problem, found)[0].rates_mbps)
        return found if usable else None

    def _with_fixed_patterns(self, active: Ints) -> Outcome | None:
        """Only the model knows the limits on power, so it is refined as an LP until it is true."""
        slots: Slots = self.model.slot_table
        # Limits on rates must hold under the true logarithm, not just nearly.
        tolerance = min(0.1 * self.run.gap, 1e-6 if self.edited else 1)
        tolerance = max(tolerance * (not self.problem.rules.guaranteed_mbps.any()), 2 * _LEAST_GAP)
        free = [var for var in self.model.pattern_used.values() if not var.fixed]
        for var in free:
            var.fix(round(var.value or 0))
        try:
            point: tuple[Ints, Floats, Floats] = slots.read()
            for _ in range(_MOST_ROUNDS):
                if self.run.stopped or not self._tighten(tolerance):
                    break
                answer = self._solve(0.0, None)
                if answer.stop == "infeasible":
                    return None
                if not answer.found:
                    break
                point = slots.read()
        finally:
            for var in free:
                var.unfix()
        power, bits = (slots.spread(self.problem, point[0], values) for values in point[1:])
        return Outcome(active, settled_power_mw(self.problem, active, power, bits))
