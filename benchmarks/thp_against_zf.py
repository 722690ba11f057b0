"""Why ZF can beat THP in problem 48: what the budgets count, and the order of encoding."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

from measure import print_machine, print_table

from p2mp.formulations import DownstreamPower, Variant, WireBudgets
from p2mp.network import Scenario, load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify

BINDERS = ("fttb-12", "fttb-12-worst", "fttb-12-strong", "equal-12-strong", "fttb-12-lossless")


def sustained_mbps(scenario: Scenario, vectoring: str, *variants: Variant) -> float:
    problem = DownstreamPower(scenario, vectoring, variants)
    report = certify(problem, solve(problem, gap=1e-4))
    assert report.passed and report.gap < 3e-4, report
    return report.sustained_mbps


def rows() -> Iterator[list[Any]]:
    """THP encodes in the order of the groups, so the first permutation is the scenario's own."""
    for binder in BINDERS:
        scenario = load_scenario(binder)
        orders = [scenario.with_groups(groups) for groups in permutations(scenario.groups)]
        stated = [sustained_mbps(own, "thp") for own in orders]
        on_wires = [sustained_mbps(own, "thp", WireBudgets()) for own in orders]
        rates = [sustained_mbps(scenario, "zf"), stated[0], max(stated), on_wires[0], max(on_wires)]
        yield [f"`{binder}`", *(f"{rate:.2f}" for rate in rates)]


if __name__ == "__main__":
    print_machine()
    header = ["ZF", "THP as stated", "Best order", "`WireBudgets`", "Both"]
    print_table("THP against ZF, in Mbit/s", ["Binder", *header], rows())
