"""With 16 bands, how much is lost to the bands, and how much to Algorithm 6?"""

from p2mp.formulations import Bands, DownstreamDirect
from p2mp.network import load_scenario
from p2mp.solvers import solve

scenario = load_scenario("fttb-12")
print(f"on tones: {solve(DownstreamDirect(scenario)).sustained_mbps:.1f} Mbit/s")
for rule in ("uniform", "equal-rate"):
    problem = DownstreamDirect(scenario, variants=[Bands(16, rule)])
    exact, quick = solve(problem, "model", gap=0), solve(problem, "heuristic")
    print(
        f"{rule} bands: {exact.sustained_mbps:.1f} Mbit/s is {exact.status}, "
        f"and Algorithm 6 reaches {quick.sustained_mbps:.1f}"
    )
