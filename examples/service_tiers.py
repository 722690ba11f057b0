"""What do the others lose when one customer buys twice the rate, or a guarantee?"""

from p2mp.formulations import Guarantees, Tiers, UpstreamFdma
from p2mp.network import load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

scenario = load_scenario("fttb-12")
offers = {
    "all alike": [],
    "line 12 gets double": [Tiers({"12": 2})],
    "line 12 gets 500 Mbit/s": [Guarantees({"12": 500})],
    "lines 7 and 12 get 600 Mbit/s": [Guarantees({"7": 600, "12": 600, "3": 100})],
}
for offer, variants in offers.items():
    problem = UpstreamFdma(scenario, variants=variants)
    result = solve(problem)
    print(f"{offer}: {result.message or certify(problem, result)}")
