"""The bound by boxes, against a dense search over powers and decoding orders."""

import itertools
import json

import numpy as np
import pytest
import truth
from damaged_results import verdicts
from dense_powers import LEVELS, allowed_powers, bits_by_subsets, dense_bits

import p2mp.formulations as f
from p2mp.formulations.results.proofs import BOX_STEPS
from p2mp.network import save_channel
from p2mp.solvers import solve
from p2mp.solvers.core.instance import Instance
from p2mp.solvers.shared_tones import boxes
from p2mp.solvers.shared_tones.chains import best_bits
from p2mp.validation import certify
from p2mp.validation.referee.shared import upper_corners

SHAPES = [(2, 1), (3, 1), (3, 2), (4, 1), (4, 2)]


def most_weighted_bits(scenario, weights):
    """[tone]. Four lines get fewer levels."""
    powers = allowed_powers(scenario, LEVELS if len(weights) < 4 else LEVELS[[0, 4, 8, 11, 13, 17]])
    tones = range(scenario.shape[0])
    return np.array([(dense_bits(scenario, k, powers) @ weights).max() for k in tones])


@pytest.mark.parametrize("snr_db, gap_db", [(15, 10), (30, 3), (45, 10)])
@pytest.mark.parametrize("lines, groups", SHAPES)
def test_boxes_close_on_the_dense_search_from_above(lines, groups, snr_db, gap_db):
    scenario = truth.at_snr(lines + snr_db, snr_db, lines, groups, tones=2, gap_db=gap_db)
    problem, weights = f.UpstreamPower(scenario), np.random.default_rng(lines).uniform(1, 2, lines)
    reached = most_weighted_bits(scenario, weights)
    search, bounds = boxes.BoxSearch(Instance.of(problem), weights, reached), []
    for step in range(121):
        if step in (0, 3, 20, 120):
            bounds.append(bits_by_subsets(problem, weights, search.bound(None).proof.boxes))
            assert search.value * weights.sum() == pytest.approx(bounds[-1], rel=1e-10)
        search.split()
    assert (np.diff(bounds) <= 1e-12).all() and bounds[-1] >= reached.sum() * (1 - 1e-12)
    assert bounds[-1] <= reached.sum() * 1.01


@pytest.mark.many_cases
@pytest.mark.parametrize("variants", [[], [f.BitCap(4)], [f.ProportionalFair()], [f.WeightedSum()]])
@pytest.mark.parametrize("seed, vectoring", [(0, "gdfe"), (1, "mmse"), (2, "gdfe")])
def test_no_powers_beat_a_tightened_bound(seed, vectoring, variants):
    scenario = truth.at_snr(seed, 35, 3, 1 + seed % 2, tones=2, gap_db=10)
    problem = f.UpstreamPower(scenario, vectoring, variants)
    first, result = solve(problem), solve(problem, tighten_steps=40)
    report = certify(problem, result)
    assert report.passed and report.bound_mbps == pytest.approx(result.bound_mbps, rel=1e-9)
    assert result.bound_mbps <= first.bound_mbps and result.history[-1]["gap"] == pytest.approx(
        result.gap, abs=1e-9
    )
    powers = allowed_powers(scenario, LEVELS[[0, 3, 6, 9, 12, 17]])
    one, two = (dense_bits(scenario, k, powers).clip(max=problem.rules.bit_cap) for k in range(2))
    if vectoring == "mmse":  # its choices come after those of the GDFE's orders
        one, two = one[-len(powers) :], two[-len(powers) :]
    rates = (one[:, None] + two).reshape(-1, 3) * scenario.mbps_per_bit
    best = {"max-min": rates.min(axis=1), "sum": rates.sum(axis=1)}.get(
        problem.rules.objective, rates.prod(axis=1) ** (1 / 3)
    )
    assert 0 < best.max() <= report.bound_mbps
    assert variants or (rates @ first.certificate.weights).max() <= first.bound_mbps


@pytest.mark.parametrize("seed", range(20))
def test_the_leaves_of_any_tree_cover_the_powers(seed):
    random, groups = np.random.default_rng(seed), [0, 1, 0, 0, 1]
    tree = "."
    for _ in range(60):
        at = random.choice([i for i, symbol in enumerate(tree) if symbol == "."])
        tree = f"{tree[:at]}{'abcde'[random.integers(5)]}..{tree[at + 1 :]}"
    corners = upper_corners(tree, np.array(groups)) / BOX_STEPS
    powers = np.zeros((500, 5))
    powers[:, [0, 2, 3]], powers[:, [1, 4]] = (random.dirichlet([0.4] * n, 500) for n in (3, 2))
    assert len(corners) == 61 and corners.sum() < corners.size
    assert (powers[:, None] <= corners + 1e-15).all(axis=2).any(axis=1).all()


@pytest.mark.parametrize("snr_db", [-120, 0, 60, 120])
@pytest.mark.parametrize("lines, groups", [(1, 1), (4, 2), (5, 5)])
def test_the_best_chain_is_the_best_of_all_orders(lines, groups, snr_db):
    """Singular values keep their digits at any level."""
    scenario, random = truth.at_snr(1, snr_db, lines, groups, 1, 10), np.random.default_rng(0)
    weights, upper = random.uniform(0.1, 1, lines), random.uniform(0, 1, (19, lines))
    problem = f.UpstreamPower(scenario)
    found = best_bits(
        Instance.of(problem), weights, np.zeros(20, int), np.vstack([upper, [1] * lines])
    )
    assert bits_by_subsets(problem, weights) == pytest.approx(found[-1] @ weights, rel=1e-9, abs=0)

    def weighted_bits(columns, order):
        values = (np.linalg.svd(columns[:, order[: n + 1]])[1] for n in range(lines))
        nats = np.diff([np.log1p(own**2).sum() for own in values], prepend=0)
        return np.log1p(np.expm1(nats) / 10) @ weights[order] / np.log(2)

    for power, bits in zip(upper[::6], found[::6], strict=True):
        columns = truth.whitened(scenario, 0) * np.sqrt(power)
        most = max(weighted_bits(columns, [*own]) for own in itertools.permutations(range(lines)))
        assert bits @ weights == pytest.approx(most, rel=1e-8, abs=0)


@pytest.fixture(scope="module")
def tightened():
    lengths = {"binder.lengths_m": [30, 60, 90, 120, 140], "binder.crosstalk_mean_db": 10}
    scenario = truth.small_binder(16, **lengths, groups=2)
    return solve(f.UpstreamPower(scenario, variants=[f.LinesOff(["2"])]), tighten_steps=60)


def test_boxes_narrow_the_gap_and_are_saved(tightened, tmp_path):
    assert tightened.gap < solve(tightened.problem).gap / 3
    save_channel(tightened.scenario, tmp_path / "channel.npz", "upstream")
    report, code, output = verdicts(json.loads(json.dumps(tightened.to_dict())), tmp_path)
    loaded = f.load_result(tmp_path / "damaged.json")
    assert code == 0 and tightened.status == "optimal", output
    assert report.passed and report.bound_mbps == pytest.approx(tightened.bound_mbps, rel=1e-9)
    assert loaded.format == 3 and tuple(loaded.certificate.boxes) == tightened.certificate.boxes


@pytest.mark.parametrize(
    "damage, fault",
    [
        (lambda trees: trees[1:], "for each of"),
        (lambda trees: "".join(trees), "for each of"),
        (lambda trees: [trees[0][:-1], *trees[1:]], "a leaf is missing"),
        (lambda trees: ["", *trees[1:]], "a leaf is missing"),
        (lambda trees: [trees[0] + ".", *trees[1:]], "past its end"),
        (lambda trees: ["e..", *trees[1:]], "letters"),
        (lambda trees: [None, *trees[1:]], "text"),
        (lambda trees: ["." for _ in trees], "bound_mbps"),
        (lambda trees: [tree.replace("a", "b") for tree in trees], "bound_mbps"),
        (lambda trees: trees[::-1], "bound_mbps"),
        (lambda trees: None, "bound_mbps"),
    ],
)
def test_damaged_boxes_are_rejected_by_verify_and_the_referee(tightened, damage, fault, tmp_path):
    document = json.loads(json.dumps(tightened.to_dict()))
    document["certificate"]["boxes"] = damage(document["certificate"]["boxes"])
    save_channel(tightened.scenario, tmp_path / "channel.npz", "upstream")
    report, code, _ = verdicts(document, tmp_path)
    assert not report.passed and fault in str(report.failures) and code == 1


def test_it_says_when_the_certificate_is_full(tightened, monkeypatch):
    monkeypatch.setattr(boxes, "_MOST_BOXES", 1000)
    result = solve(tightened.problem, tighten_steps=1000)
    assert "too slow to check" in result.message and certify(result.problem, result).passed
    assert 1000 <= "".join(result.certificate.boxes).count(".") < 2000


def test_boxes_prove_a_guarantee_out_of_reach(tightened):
    """The guarantees lie between the bound with boxes and that without."""
    scenario, lines = tightened.scenario, ["1", "3", "4", "5"]
    wanted_mbps = (tightened.bound_mbps + solve(tightened.problem).bound_mbps) / 2
    variants = [f.LinesOff(["2"]), f.Guarantees(dict.fromkeys(lines, wanted_mbps))]
    problem = f.UpstreamPower(scenario, variants=variants)
    assert solve(problem).status == "failed"
    result = solve(problem, tighten_steps=300)
    assert result.status == "infeasible" and result.certificate.boxes
    assert certify(problem, result).passed
