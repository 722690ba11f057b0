"""The paper's rates have no bit cap. What do G.fast's 12 or 14 whole bits leave of them?"""

from p2mp.formulations import BitCap, UpstreamFdma, WholeBits
from p2mp.network import load_scenario
from p2mp.solvers import solve

scenario = load_scenario("fttb-12")
for variants in ([], [BitCap(14), WholeBits()], [BitCap(12), WholeBits()]):
    print(variants or "no cap", solve(UpstreamFdma(scenario, variants=variants)))
