"""What do the three longest lines get, if the objective also rewards their least rate?"""

import pyomo.environ as pyo

from p2mp.formulations import DownstreamDirect
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

problem = DownstreamDirect(load_scenario("fttb-12"))
model = problem.model()
model.far_mbps = pyo.Var()
model.far = pyo.Constraint(["10", "11", "12"], rule=lambda m, line: m.far_mbps <= m.rate_mbps[line])
model.objective.set_value(model.sustained_mbps + 0.5 * model.far_mbps)
result = solve(problem, method="model", model=model)

print(certify(problem, result))
print(f"The three longest lines get {result.variable_values['far_mbps']:.1f} Mbit/s.")
