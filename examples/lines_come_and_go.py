"""CPEs switch off and on, and demands change. How fast can the allocation follow?"""

from p2mp.formulations import LinesOff, Tiers, UpstreamFdma
from p2mp.network import load_scenario
from p2mp.solvers import solve

scenario = load_scenario("fttb-12")
events = {
    "all lines on": [],
    "line 4 goes idle": [LinesOff(["4"])],
    "so does line 12": [LinesOff(["4", "12"])],
    "line 1 asks for double": [LinesOff(["4", "12"]), Tiers({"1": 2})],
    "line 4 is back": [LinesOff(["12"]), Tiers({"1": 2})],
}
result = None
for event, variants in events.items():
    result = solve(UpstreamFdma(scenario, variants=variants), start=result)
    print(f"{event:24} {1e3 * result.seconds:4.0f} ms  {result}")
