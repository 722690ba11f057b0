"""What `verify` says that it verified, its exit status, and its limits."""

import json
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError, load_scenario
from p2mp.solvers import solve
from p2mp.validation import certify, verify
from p2mp.validation.referee.work import LIMITS

BINDER = truth.small_binder(200)


def verified(p2mp, tmp_path, document, *options):
    (tmp_path / "r.json").write_text(json.dumps(document))
    done = p2mp("verify", "r.json", *options)
    return done.returncode, " ".join((done.stdout + done.stderr).split())


class Innocent(f.Variant):
    def adjust(self, rules, problem):
        return replace(rules, on=np.arange(12) != 11)

    def constrain(self, model, problem):
        model.ceiling = pyo.Constraint(expr=model.sustained_mbps <= 50)


def test_a_verdict_names_the_variants_and_what_they_did(p2mp, tmp_path):
    problem = f.UpstreamFdma(BINDER, "zf", [f.CpePowerLimit(3), f.BitCap(9), Innocent()])
    result = solve(problem, "model")
    code, shown = verified(p2mp, tmp_path, result.to_dict())
    assert code == 0 and "lines that are off: 12; bit cap: 9; dBm of a line: 3" in shown
    scope = "problem 34 zf, with variants [CpePowerLimit, BitCap, Innocent (a user's own)], with "
    scope += "added rows [1: ceiling]"
    report = certify(problem, result)
    assert f"Verified. This is for {scope}." in shown and scope in repr(report)
    assert "1: ceiling" in report._repr_html_() and report.to_dict()["statement"]["Added rows"]


def test_a_row_that_only_looks_like_a_variants_is_named_as_a_users():
    problem = f.UpstreamFdma(BINDER, variants=[f.CpePowerLimit(3)])
    model = problem.model()
    row = model.cpe_power_within_limit["12"]
    row.set_value(row.body <= row.upper / 2)
    model.bonus = pyo.Var(bounds=(0, 5))
    model.objective.expr = model.sustained_mbps + model.bonus
    statement = certify(problem, solve(problem, "model", model=model, gap=0.5)).statement
    assert statement["Added rows"] == "1: cpe_power_within_limit"
    assert statement["Aim"] == "to maximise a user's objective, in sustained_mbps, bonus"
    assert statement["Variables"] == "bonus" and statement["Optimal to"] == "a gap of 50%"


def test_a_claim_that_is_unchecked_has_a_status_of_its_own(p2mp, tmp_path):
    poor = solve(f.UpstreamFdma(BINDER), "heuristic").to_dict()
    keys = "bound_mbps", "objective_bound", "solver_bound", "solver_bound_mbps"
    claim = {"status": "optimal", "gap": 0.0, "method": "model", "bound_source": "solver"}
    claimed = poor | claim | dict.fromkeys(keys, poor["sustained_mbps"])
    assert verified(p2mp, tmp_path, poor)[0] == 0
    code, shown = verified(p2mp, tmp_path, claimed)
    assert code == 3 and "that it is optimal is only the solver's claim" in shown
    assert json.loads(p2mp("verify", "r.json", "--json").stdout)["confirmed"] is False
    assert verified(p2mp, tmp_path, claimed | {"sustained_mbps": 999})[0] == 1


def test_no_certificate_proves_the_later_levels_optimal():
    problem = f.UpstreamDirect(truth.random_scenario(0), variants=[f.Lexicographic()])
    result = solve(problem, "model", gap=0.9)
    report = certify(problem, result)
    assert (result.status, result.bound_source) == ("optimal", "certificate")
    assert report.passed and not report.confirmed


def test_a_file_cannot_set_the_budget_of_the_search(p2mp, tmp_path):
    document = solve(f.UpstreamFdma(BINDER)).to_dict()
    document["certificate"] |= {"ceiling_nodes": 10**18, "ceilings_bits": [0.0] * BINDER.shape[0]}
    code, shown = verified(p2mp, tmp_path, document)
    assert code == 2 and "nodes on a tone" in shown and "--no-limits" in shown
    assert verified(p2mp, tmp_path, document, "--no-limits")[0] == 0


def test_many_channels_are_refused_before_any_is_built(p2mp, tmp_path):
    document = solve(f.UpstreamDirect(load_scenario("fttb-12")), "heuristic").to_dict()
    record = {key: document[key] for key in ("scenario", "scenario_folder", "channel_hash")}
    robust = {"name": "Robust", "settings": {"scenarios": ["fttb-12"] * 1000}}
    document |= {"other_channels": [record] * 1000, "variants": [robust]}
    code, shown = verified(p2mp, tmp_path, document)
    assert code == 2 and "bytes of channels" in shown and "--no-limits" in shown


@pytest.mark.parametrize(
    "limit, name",
    [
        ("bytes of JSON", "proof-weights"),
        ("patterns on all tones and channels", "proof-count-tree"),
        ("slots to price in all leaves", "proof-count-tree"),
        ("terms to price in all leaves", "proof-rows-tree-variables"),
        ("bits in a common denominator", "proof-rows-fraction"),
        ("boxes", "proof-boxes"),
        ("subsets of lines in all boxes", "proof-subsets"),
        ("decoding orders", "proof-tangent"),
    ],
)
def test_each_limit_refuses_and_can_be_lifted(limit, name, monkeypatch, request):
    path = request.path.parent.parent / "released" / "format-3" / f"{name}.json"
    monkeypatch.setitem(LIMITS, limit, 0)
    with pytest.raises(InputError, match=f"{limit}, and the limit is 0.*limits=False"):
        verify(path)
    assert verify(path, limits=False).passed


def test_a_variant_whose_name_is_no_text_is_damaged(p2mp, tmp_path):
    document = solve(f.UpstreamFdma(BINDER, variants=[Innocent()]), "model").to_dict()
    document["variants"][0]["name"] = []
    code, shown = verified(p2mp, tmp_path, document)
    assert code == 2 and "is damaged" in shown


def test_it_reports_its_progress(tmp_path):
    solve(f.UpstreamFdma(load_scenario("fttb-12"))).save(tmp_path / "r.json")
    reported = []
    verify(tmp_path / "r.json", progress=lambda *state: reported.append(state))
    shares = [done for stage, done in reported if stage == "checking the bound"]
    assert len(shares) > 3 and shares == sorted(shares) and shares[-1] == 1
