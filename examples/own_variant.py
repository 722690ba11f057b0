"""What if no line may hold more than so many tones? Validation checks the rows by itself."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from p2mp.formulations import Problem, UpstreamDirect, Variant
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify


@dataclass(frozen=True)
class MostTones(Variant):
    count: int

    def constrain(self, model: Any, problem: Problem) -> None:
        model.few_tones = pyo.Constraint(
            model.lines, rule=lambda m, line: m.tones_held[line] <= self.count
        )


scenario = load_scenario("fttb-12")
for count in (600, 500, 400):
    problem = UpstreamDirect(scenario, variants=[MostTones(count)])
    result = solve(problem, method="model", gap=2e-3)
    print(f"at most {count} of 2,005 tones: {certify(problem, result)}")
