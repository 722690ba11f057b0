"""What if no line may hold more than a share of the tones? A variant that validation rechecks."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from p2mp.formulations import Problem, UpstreamDirect, Usage, Variant
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify


@dataclass(frozen=True)
class MostTones(Variant):
    count: int

    def constrain(self, model: Any, problem: Problem) -> None:
        model.few_tones = pyo.Constraint(
            model.lines, rule=lambda m, line: sum(m.holds[:, line]) <= self.count
        )

    def check(self, usage: Usage, problem: Problem) -> str | None:
        most = usage.holds.sum(axis=0).max()
        return f"a line holds {most} tones" if most > self.count else None


scenario = load_scenario("fttb-12", {"profile.tone_step": 64})
for count in (9, 8, 7):
    problem = UpstreamDirect(scenario, variants=[MostTones(count)])
    result = solve(problem, method="model", gap=0.01)
    print(f"at most {count} of 32 tones: {certify(problem, result)}")
