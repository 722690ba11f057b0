"""Independent truth for the tests: textbook formulas, one tone at a time, and brute force."""

import itertools

import numpy as np
from scipy.optimize import linprog, minimize

from p2mp.network import load_scenario

SPACING_HZ = 51_750.0


def from_channel(channel, groups, first_tone=100, **keys):
    frequencies_hz = (first_tone + np.arange(len(channel))) * SPACING_HZ
    arrays = {"H": np.asarray(channel), "f": frequencies_hz}
    return load_scenario({"groups": groups, "channel": {"upstream": arrays}, **keys})


def random_scenario(seed, lines=4, groups=2, tones=4, crosstalk=0.3, level=1e-2, **keys):
    """Strong crosstalk and lines of very different quality."""
    random = np.random.default_rng(seed)
    channel = random.normal(size=(tones, lines, lines, 2)) @ [1, 1j]
    channel *= np.where(np.eye(lines), 1, crosstalk) * level * 10 ** random.uniform(-1, 0, lines)
    return from_channel(channel, groups, **keys)


def random_covariance(seed, tones, lines, above_db=20):
    """In mW: one alien disturber over a floor of −145 dBm/Hz."""
    alien = np.random.default_rng(seed).normal(size=(tones, lines, 1, 2)) @ [1, 1j]
    shared = 10 ** (above_db / 10) / 2 * alien @ alien.conj().swapaxes(1, 2)
    return 10**-14.5 * SPACING_HZ * (np.eye(lines) + shared)


def with_noise(scenario, noise_mw, **keys):
    arrays = {"H": scenario.upstream, "f": scenario.frequencies_hz, "noise_mw": noise_mw}
    return load_scenario({"groups": scenario.lines_of, "channel": {"upstream": arrays}, **keys})


def small_binder(tone_step=64, **overrides):
    return load_scenario("fttb-12", {"profile.tone_step": tone_step, **overrides})


def whitened(scenario, tone):
    if scenario.upstream_covariance_mw is not None:  # by the Hermitian root, and not by Cholesky's
        adding = np.array([np.isin(range(len(scenario.lines)), g) for g in scenario.groups]) * 1.0
        values, vectors = np.linalg.eigh(adding @ scenario.upstream_covariance_mw[tone] @ adding.T)
        root = (vectors / np.sqrt(values)) @ vectors.conj().T
        return root @ adding @ scenario.upstream[tone] * np.sqrt(scenario.mask_mw[tone])
    noise_mw = scenario.upstream_noise_mw[tone]
    rows = [
        scenario.upstream[tone][list(g)].sum(axis=0) / np.sqrt(noise_mw[list(g)].sum())
        for g in scenario.groups
    ]
    return np.array(rows) * np.sqrt(scenario.mask_mw[tone])


def downstream_gains(scenario, vectoring, tone, lines):
    """SINR per mW of each active line, and what that mW charges to each group."""
    rows = scenario.downstream[tone][lines]
    grouped = np.stack([rows[:, list(g)].sum(axis=1) for g in scenario.groups], axis=1)
    noise_mw = scenario.downstream_noise_mw[tone, lines]
    if vectoring != "zf":
        q, e = np.linalg.qr(grouped.conj().T)
        own = np.eye(len(scenario.groups))[:, scenario.group_of_line[lines]]
        return np.abs(np.diag(e)) ** 2 / noise_mw, own if vectoring == "thp" else np.abs(q) ** 2
    inverse = np.linalg.pinv(grouped)
    beta = np.linalg.norm(inverse, axis=1).max()
    return 1 / (beta**2 * noise_mw), np.abs(inverse / beta) ** 2


def sinr(scenario, direction, vectoring, tone, lines, order=None):
    mask_mw = scenario.mask_mw[tone]
    if vectoring is None:
        sizes = np.array([len(scenario.groups[g]) for g in scenario.group_of_line[lines]])
        snr = np.abs(scenario.channel(direction)[tone, lines, lines]) ** 2 * mask_mw
        if direction == "upstream" and scenario.upstream_covariance_mw is not None:
            groups = [scenario.groups[g] for g in scenario.group_of_line[lines]]
            covariance_mw = scenario.upstream_covariance_mw[tone]
            return snr / [covariance_mw[np.ix_(g, g)].sum().real for g in groups]
        return snr / scenario.noise_mw(direction)[tone, lines] / sizes ** (direction == "upstream")
    if direction == "downstream":
        return downstream_gains(scenario, vectoring, tone, lines)[0] * mask_mw
    columns = whitened(scenario, tone)[:, lines]
    if vectoring == "gdfe":  # (17)
        turns, ratios = np.array([list(order).index(n) for n in lines]), []
        for own, turn in zip(columns.T, turns, strict=True):
            later = columns[:, turns > turn]
            covariance = np.eye(len(own)) + later @ later.conj().T
            ratios.append((own.conj() @ np.linalg.solve(covariance, own)).real)
        return np.array(ratios)
    noise = vectoring == "mmse"
    inverse = np.linalg.inv(columns.conj().T @ columns + noise * np.eye(len(lines)))
    return 1 / np.diag(inverse).real - noise


def patterns(scenario):
    return list(itertools.product(*([*group, -1] for group in scenario.groups)))


def rate_table(problem, load=lambda bits: bits):
    """[tone, pattern, line] in Mbit/s."""
    scenario = problem.scenario
    named = [v.lines for v in problem.all_variants if v.name == "DecodingOrder"] or [scenario.lines]
    order = [scenario.lines.index(name) for name in named[0]]
    table = np.zeros((scenario.shape[0], len(patterns(scenario)), scenario.shape[1]))
    for tone, (index, pattern) in itertools.product(
        range(len(table)), enumerate(patterns(scenario))
    ):
        if lines := [n for n in pattern if n >= 0]:
            ratio = sinr(scenario, problem.direction, problem.vectoring, tone, lines, order)
            table[tone, index, lines] = load(np.log2(1 + ratio / scenario.snr_gap))
    return table * scenario.mbps_per_bit


def all_totals(table):
    """[allocation, line]: every choice of one pattern per tone, the first tone slowest."""
    totals = table[0]
    for rates in table[1:]:
        totals = (totals[:, None] + rates).reshape(-1, table.shape[2])
    return totals


def brute_force(problem):
    return all_totals(rate_table(problem)).min(axis=1).max()


def at_snr(seed, snr_db, lines=4, groups=2, tones=3, gap_db=0):
    level = 10 ** ((snr_db - 80) / 20)
    return random_scenario(seed, lines, groups, tones, level=level, profile={"gap_db": gap_db})


def best_for_patterns(
    problem, patterns, tiers=1, floors=0, cap=40, summed=False, wire_mask=False, wire_budgets=False
):
    """SLSQP on the bits of each active line, in which the problem is convex."""
    scenario, owners, costs = problem.scenario, [], []
    tones, line_count, _ = scenario.shape
    for tone, pattern in enumerate(patterns):
        if lines := [n for n in pattern if n >= 0]:
            gains, charges = downstream_gains(scenario, problem.vectoring, tone, lines)
            wires = downstream_gains(scenario, "thp on wires", tone, lines)[1]
            rows = [(wires if wire_budgets else charges) / scenario.budget_mw]
            rows += [
                wires / scenario.limit_mask_mw[k] * (k == tone) for k in range(tones * wire_mask)
            ]
            owners += lines
            costs.append(np.vstack(rows) * scenario.snr_gap / gains)
    if not owners:
        return 0
    rates = (np.arange(line_count)[:, None] == owners) * scenario.mbps_per_bit
    costs = np.hstack(costs)

    def slack(x):
        spent = np.log(1e-12 + costs @ (2 ** x[1:] - 1))
        return np.concatenate(
            [rates @ x[1:] - x[0] * np.array(tiers), rates @ x[1:] - floors, -spent]
        )

    if not summed and np.max(floors) == 0 and len(set(owners)) < line_count:
        return 0
    start = np.append(0, np.log2(1 + 0.1 / costs.max(axis=0)).clip(max=cap))
    goal = np.append(0, rates.sum(axis=0)) if summed else np.eye(len(start))[0]
    bounds = [(0, 40)] + [(0, cap)] * len(owners)
    constraints = {"type": "ineq", "fun": slack}
    found = minimize(lambda x: -goal @ x, start, bounds=bounds, constraints=constraints, tol=1e-13)
    return -found.fun if slack(found.x).min() > -1e-7 else 0


def lp_relaxation(table):
    tones, patterns, lines = table.shape
    rates = np.hstack([np.ones((lines, 1)), -table.reshape(-1, lines).T])
    one_each = np.hstack([np.zeros((tones, 1)), np.repeat(np.eye(tones), patterns, axis=1)])
    cost = -np.eye(1, rates.shape[1])[0]
    return -linprog(cost, rates, np.zeros(lines), one_each, np.ones(tones)).fun


def four_lines(tone_step=170):
    """Twelve tones. Line 4 is the longest, and shares a transceiver with line 1."""
    binder, groups = {"lengths_m": [30, 60, 90, 120]}, [["1", "4"], ["2", "3"]]
    return load_scenario({"groups": groups, "profile": {"tone_step": tone_step}, "binder": binder})


def best_tones_mbps(problem, line, count):
    """What a line gets from its best tones, on direct bits."""
    bits = np.sort(problem.scenario.direct_bits(problem.direction)[:, line])
    return bits[-count:].sum() * problem.scenario.mbps_per_bit
