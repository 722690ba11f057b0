"""What does it cost to keep the two shortest lines off the tones above 60 MHz?"""

import pyomo.environ as pyo

from p2mp.formulations import DownstreamDirect
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

scenario = load_scenario("fttb-12", {"profile.tone_step": 32})
problem = DownstreamDirect(scenario)
high = [k for k, hz in enumerate(scenario.frequencies_hz) if hz > 60e6]

model = problem.model()
model.keep_low = pyo.Constraint(high, ["1", "2"], rule=lambda m, k, line: m.holds[k, line] == 0)
limited = solve(problem, method="model", model=model, gap=0.01)

print(limited)
print("Against the unedited problem:", certify(problem, limited, against=solve(problem)))
