"""Damages the stored results of random models, and checks each copy by `verify` and standing alone.

The two read a file in their own ways, and then run one checker. Brute force judges that.
"""

import contextlib
import copy
import io
import json
import math

import numpy as np
import scaled_models

from p2mp.network import InputError, save_channel
from p2mp.validation import verify
from p2mp.validation.referee.__main__ import main
from p2mp.validation.referee.statement import exit_status

ODD = [None, math.nan, math.inf, 1e308, -1.0, 0, "x", [], {}, True, [[0.0]], 1e-320]


def _pick(random, items):
    items = list(items)
    return items[random.integers(len(items))]


def _multiplier_sets(document):
    """Those of the root and of each leaf."""
    found, waiting = [], [document["certificate"] or {}]
    while waiting:
        node = waiting.pop()
        keys = ("row_multipliers", "farkas_multipliers")
        found += [node[key] for key in keys if node.get(key) is not None]
        waiting += [node[key] for key in ("branches", "at_most", "more") if node.get(key)]
    return found


def huge_multiplier(document, random):
    own = _pick(random, _multiplier_sets(document))
    name = _pick(random, [*own, *(row["name"] for row in document["formulation"]["rows"])])
    own[name] = (own.get(name) or 1.0) * _pick(random, [-1, 1]) * 10 ** random.uniform(-3, 40)


def cancelling_multipliers(document, random):
    """Two new rows make a twin of a quantity, and leave the model as it was."""
    formulation, size = document["formulation"], 10 ** random.uniform(3, 30)
    quantity = _pick(random, [["variable", "sustained_mbps"], ["rate_mbps", 0]])
    terms = [[1.0, "variable", "twin"], [-1.0, *quantity]]
    formulation["variables"].append({"name": "twin", "lower": None, "upper": None, "whole": False})
    formulation["rows"].append({"name": "at_most", "lower": None, "upper": 0.0, "terms": terms})
    formulation["rows"].append({"name": "at_least", "lower": 0.0, "upper": None, "terms": terms})
    if values := document["variable_values"]:
        values["twin"] = values.get(quantity[1], document["rates_mbps"][0])
    for own in _multiplier_sets(document):
        own |= {"at_most": size, "at_least": -size * _pick(random, [1, 1 + 2e-16, 1 - 1e-9])}


def missing_multipliers(document, random):
    own = _pick(random, _multiplier_sets(document))
    for name in [name for name in own if random.random() < 0.5]:
        del own[name]
    if random.random() < 0.2:
        document["certificate"] = None


def changed_row(document, random):
    rows = document["formulation"]["rows"]
    row, factor = _pick(random, rows), _pick(random, [-1, 0.5, 2, 1e6])
    term = _pick(random, row["terms"])
    if random.random() < 0.4:
        rows.remove(row)
    elif random.random() < 0.5 and isinstance(term[0], float):
        term[0] *= factor
    else:
        key = _pick(random, ["lower", "upper"])
        row[key] = row[key] * factor if isinstance(row[key], float) else None


def changed_range(document, random):
    variable = _pick(random, document["formulation"]["variables"])
    key = _pick(random, ["lower", "upper", "whole"])
    variable[key] = (
        not variable[key] if key == "whole" else _pick(random, [None, 0, 1, 1e12, -1e12])
    )


def changed_tree(document, random):
    """Grows a tree whose leaves have the root's multipliers, and may then spoil it."""
    certificate = document["certificate"]
    leaf = {"row_multipliers": certificate["row_multipliers"]}
    split = {"line": 0, "tones": 2, "count": int(random.integers(-1, 3))}
    tree = certificate["branches"] or split | {"at_most": leaf, "more": copy.deepcopy(leaf)}
    certificate["branches"] = tree
    if random.random() < 0.5:
        numbers = [tree[key] for key in tree if key not in ("at_most", "more")]
        name = f"split[{(' at ' if 'variable' in tree else ',').join(map(str, numbers))}]"
        side = _pick(random, _multiplier_sets({"certificate": tree}))
        side[name] = _pick(random, [-1, 1]) * 10 ** random.uniform(-6, 20)
    else:
        tree[_pick(random, tree)] = _pick(
            random, [None, {}, 0.5, 99, 1, {"farkas_multipliers": {}}]
        )


def changed_step(document, random):
    size = abs(document["objective_value"] or 1.0)
    steps = [size, size / 3, 2 * size, 1.0, 0.0, -1.0, size * random.random()]
    document["certificate"]["objective_step"] = _pick(random, steps)


def changed_option(document, random):
    document["options"] = _pick(random, [None, {}, {"gap": 5}, {"gap": "x"}, {"gap": 0.9}, []])


def changed_scenario(document, random):
    profile = document["scenario"]["profile"]
    key = _pick(random, ["tone_step", "gap_db", "duty", "symbol_rate_hz", "noise_dbm_hz"])
    own = _pick(random, [document, profile]) if key == "tone_step" else profile
    own[key] = own[key] + 1 if key != "duty" else 0.5


def changed_decoding(document, random):
    """The order of the allocation or of the problem, or what the file says of its orders."""
    order, key = random.permutation(len(document["lines"])), random.integers(3)
    if key == 0:
        document["decoding_orders"], document["time_shares"] = [order.tolist()], [1.0]
    elif key == 1:
        document["scenario"]["variants"] = {"decoding_order": [document["lines"][n] for n in order]}
    else:
        claim = _pick(random, ["one order", "any order"])
        document[_pick(random, ["decoding", "bound_decoding"])] = claim


def odd_value(document, random):
    """Anywhere but in the scenario, and in what only records how the solve went."""
    records = {"scenario", "scenario_folder", "channel_hash", "versions", "trace", "history"}
    node, key = document, _pick(random, sorted(document.keys() - records))
    while isinstance(node[key], dict | list) and node[key] and random.random() < 0.8:
        node = node[key]
        key = _pick(random, node if isinstance(node, dict) else range(len(node)))
    node[key] = _pick(random, ODD)


# After these the model is the same, or has lost a row, so its optimum is no lower.
KEEPING = [huge_multiplier, cancelling_multipliers, missing_multipliers, changed_tree]
KEEPING += [changed_option, changed_step]
DAMAGES = [*KEEPING, changed_row, changed_range, changed_scenario, changed_decoding, odd_value]


def claim_more(document, random):
    """That the allocation is optimal, or that there is none."""
    if document["objective_value"] is None or random.random() < 0.2:
        keys = ["active", "power_mw", "rates_mbps", "sustained_mbps", "objective_mbps", "gap"]
        keys += ["objective_value", "bound_mbps", "objective_bound", "bound_source"]
        keys += ["vectored_rates_mbps", "vectored_sustained_mbps", "non_fdma_share"]
        keys += ["bound_decoding"]
        names = [row["name"] for row in document["formulation"]["rows"]]
        document |= dict.fromkeys(keys) | {"status": "infeasible", "conflicting_rows": names}
    else:
        document |= {"status": "optimal", "gap": 0.0, "bound_source": "certificate"}
        document["objective_bound"] = document["objective_value"]
        document["bound_mbps"] = document["objective_mbps"]


def claim_the_certificate(document, report):
    """So that a weaker bound that still holds can be confirmed."""
    if report.gap is not None:
        document |= {"status": "feasible", "gap": report.gap, "bound_source": "certificate"}
        document |= {"objective_bound": report.objective_bound, "bound_mbps": report.bound_mbps}


def verdicts(document, folder):
    """The report, or None if the file is refused, and the referee's exit status and output."""
    path, channel = folder / "damaged.json", folder / "channel.npz"
    path.write_text(json.dumps(document))
    try:
        report = verify(path)
    except InputError:
        report = None
    with contextlib.redirect_stdout(io.StringIO()) as output:
        return report, main([str(path), str(channel)]), output.getvalue()


def check_damaged_copies(seed, number, vectoring, folder, copies):
    """Returns the referee's exit status for each copy."""
    case, random = scaled_models.Case.drawn(seed, number, vectoring), np.random.default_rng(seed)
    model, factor = case.written(scaled_models.Units(seed))
    result = scaled_models.solve(case.problem, "model", model=model, gap=0.3, warm_start=False)
    best, codes = case.worth(case.points).max(), []
    save_channel(case.problem.scenario, folder / "channel.npz", case.problem.direction)
    sound = json.loads(json.dumps(result.to_dict()))
    for damage in [None, *(_pick(random, DAMAGES) for _ in range(copies))]:
        document = copy.deepcopy(sound)
        if damage and random.random() < 0.4:
            claim_more(document, random)
        with contextlib.suppress(ValueError, TypeError):  # it has no such part to damage
            damage and damage(document, random)
        report, code, output = verdicts(document, folder)
        if report is not None and random.random() < 0.5:
            claim_the_certificate(document, report)
            report, code, output = verdicts(document, folder)
        told = f"seed {seed}, {damage and damage.__name__}: {report}\n{output}"
        assert code in _agreeing_codes(report, damage), told
        if report is not None and (damage is None or damage in KEEPING):
            bounds = [report.objective_bound, document["objective_bound"] if code == 0 else None]
            for bound in bounds:
                assert bound is None or bound / factor >= best - 2e-7 * (1 + abs(best)), told
            assert code != 0 or document["status"] != "infeasible" or best == -np.inf, told
        codes.append(code)
    return codes


def _agreeing_codes(report, damage):
    """A value of the wrong type may be false to one reader, and unreadable to the other."""
    if report is None:  # `verify` also reads what is only a record
        return (0, 1, 2, 3) if damage in (odd_value, changed_option) else (1, 2)
    status = exit_status(report.checks, report.feasible)
    return (status, 2) if damage is odd_value or not report.statement else (status,)
