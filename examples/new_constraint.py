"""What does it cost if the two shortest lines may hold only 300 tones between them?"""

import pyomo.environ as pyo

from p2mp.formulations import UpstreamFdma
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

problem = UpstreamFdma(load_scenario("fttb-12"))
model = problem.model()
held = model.tones_held["1"] + model.tones_held["2"]
model.few_tones = pyo.Constraint(expr=held <= 300)
limited = solve(problem, method="model", model=model)

print("With the row:", certify(problem, limited))
# A bare allocation brings no rows, so this is checked against the paper's problem.
print("Against no row:", certify(problem, limited.active, against=solve(problem)))
