import itertools
from dataclasses import replace

import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.solvers import plan, solve
from p2mp.solvers.pricing import many_patterns
from p2mp.solvers.primal import powers
from p2mp.validation import certify
from p2mp.validation.referee import searched as checker

KINDS = [
    (34, "mmse", []),
    (34, "zf", []),
    (34, "gdfe", []),
    (34, "gdfe", [f.DecodingOrder(list("52817463"))]),
    (48, "thp", []),
    (48, "zf", []),
    (48, "thp", [f.WireBudgets()]),
]


@pytest.fixture
def searching(monkeypatch):
    """Treats even a small instance as too large to list."""
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    monkeypatch.setattr(powers, "_MOST_TRIALS", 0)  # only bounds are at stake


def listed_bound(problem, result):
    plain = replace(result.certificate, ceilings_bits=None, group_order=None)
    return certify(problem, replace(result, certificate=plain)).bound_mbps


@pytest.mark.parametrize("number, vectoring, variants", KINDS)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("nodes", [0, 12, 10**6])
def test_branch_and_bound_never_falls_below_the_listed_maximum(
    searching, monkeypatch, nodes, seed, number, vectoring, variants
):
    monkeypatch.setattr(many_patterns, "NODES_PER_TONE", nodes)
    channel = np.array(truth.random_scenario(seed, 8, 4, 12, crosstalk=[0.1, 1][seed % 2]).upstream)
    if seed == 4:
        channel[:, :, 1] = channel[:, :, 0]
    variants = variants + [f.LinesOff(["3"]), f.BitCap(4)] * (seed == 5)
    problem = f.make_problem(truth.from_channel(channel, 4), number, vectoring, variants)
    result = solve(problem, gap=0)
    report, exact = certify(problem, result), listed_bound(problem, result)
    assert report.passed and result.certificate.ceilings_bits is not None
    assert exact * (1 - 1e-9) <= report.bound_mbps <= result.bound_mbps * (1 + 1e-7)
    if nodes > 1000:
        assert result.bound_mbps == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("number, vectoring, variants", KINDS)
@pytest.mark.parametrize("nodes", [1, 1000])
def test_false_ceilings_cannot_lower_the_bound(
    searching, monkeypatch, nodes, number, vectoring, variants
):
    monkeypatch.setattr(checker, "_LEAST_NODES", nodes)
    problem = f.make_problem(truth.random_scenario(0, 8, 4, 12), number, vectoring, variants)
    result = solve(problem)
    exact = listed_bound(problem, result)
    halved = result.certificate.ceilings_bits / 2
    forged = replace(result.certificate, ceilings_bits=halved, ceiling_nodes=0)
    report = certify(problem, replace(result, certificate=forged, bound_mbps=exact * 0.999))
    assert report.bound_mbps >= exact * (1 - 1e-9) and not report.passed


@pytest.mark.parametrize(
    "number, vectoring", [*itertools.product([34, 48], [None, "zf"]), (34, "gdfe")]
)
def test_searching_comes_close_to_listing(monkeypatch, number, vectoring):
    problem = f.make_problem(truth.small_binder(8), number, vectoring)
    listed = solve(problem)
    monkeypatch.setattr(plan, "MOST_LISTED", 0)
    searched = solve(problem)
    assert searched.bound_mbps == pytest.approx(listed.bound_mbps, rel=2e-3)
    assert searched.sustained_mbps == pytest.approx(listed.sustained_mbps, rel=3e-3)


def test_impossible_guarantees_among_many_patterns(searching):
    problem = f.UpstreamFdma(truth.small_binder(), variants=[f.Guarantees(400)])
    result = solve(problem)
    assert result.status == "infeasible" and certify(problem, result).passed
