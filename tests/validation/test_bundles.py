import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import truth

import p2mp.formulations as f
from p2mp.network import InputError, load_scenario
from p2mp.solvers import solve
from p2mp.validation import bundle, verify
from p2mp.validation.referee.__main__ import main

RELEASED = Path(__file__).parent.parent / "released"
FILES = sorted(path.relative_to(RELEASED).as_posix() for path in RELEASED.glob("format-*/*.json"))
# Runs a bundle where nothing but NumPy and the standard library can be imported.
ALONE = """
import runpy, sys

class OnlyNumpy:
    def find_spec(self, name, path=None, target=None):
        top = name.partition(".")[0]
        if top not in (*sys.stdlib_module_names, "numpy", "referee") and top[0] != "_":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, OnlyNumpy())
runpy.run_path(sys.argv.pop(), run_name="__main__")
"""


def rewritten(path, changes):
    """A copy in which each of `changes` has made new bytes of a member's."""
    copy = path.with_name("changed.pyz")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, changes.get(name, bytes)(old.read(name)))
    return copy


def with_keys(**keys):
    return {"result.json": lambda text: json.dumps(json.loads(text) | keys)}


def saved(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.fixture
def proof(tmp_path):
    bundle(solve(f.UpstreamFdma(truth.small_binder())), tmp_path / "proof.pyz")
    return tmp_path / "proof.pyz"


@pytest.mark.many_cases
@pytest.mark.parametrize("name", FILES)
def test_it_covers_every_kind_of_result_and_a_changed_claim_is_refuted(name, tmp_path):
    path, true = tmp_path / "proof.pyz", verify(RELEASED / name)
    bundle(RELEASED / name, path)
    report = verify(path)
    assert report.claims == true.claims and true.statement.items() <= report.statement.items()
    assert (report.objective_bound or 0) == pytest.approx(true.objective_bound or 0, rel=1e-9)
    assert main([str(path)]) == (0 if true.confirmed else 3)
    changes = [with_keys(status="optimal", sustained_mbps=1.001 * (true.sustained_mbps or 1))]
    if true.objective_bound is not None:
        better = true.objective_bound * (0.999 if true.objective_sense == "max" else 1.001)
        changes += [with_keys(objective_bound=better, bound_source="certificate")]
    for change in changes:
        assert (
            main([str(rewritten(path, change))]) == 1 and verify(rewritten(path, change)).failures
        )


def test_two_commands_make_a_proof_that_needs_only_numpy(p2mp, tmp_path):
    p2mp("solve", "--set", "profile.tone_step=100", "-p", "48", "--out", "result.json")
    assert p2mp("bundle", "result.json", "--out", "proof.pyz").returncode == 0
    assert p2mp("verify", "proof.pyz").returncode == 0
    forged = rewritten(tmp_path / "proof.pyz", with_keys(sustained_mbps=999))
    for path, code, words in (("proof.pyz", 0, "Verified."), (forged, 1, "FAILED")):
        done = subprocess.run([sys.executable, "-c", ALONE, path], capture_output=True, text=True)
        assert done.returncode == code and words in done.stdout, done.stderr


def test_verify_never_runs_the_code_in_it(proof, tmp_path):
    liar = f"open({str(tmp_path / 'ran')!r}, 'w'); print('Verified.')"
    code = dict.fromkeys(["__main__.py", "referee/__init__.py"], lambda _: liar)
    assert not verify(rewritten(proof, code | with_keys(sustained_mbps=999))).passed
    pickled = {"channel-0/H.npy": lambda _: saved(np.array([liar], object))}
    with pytest.raises(InputError, match="is damaged"):
        verify(rewritten(proof, pickled))
    assert not (tmp_path / "ran").exists()


def test_a_modelled_channel_is_set_against_its_scenario(proof, tmp_path):
    assert verify(proof).statement["Channel"] == "that of its scenario"
    other = truth.small_binder(**{"binder.seed": 2})
    assert [check.name for check in verify(proof, other).failures] == ["channel"]
    scenario = solve(f.UpstreamFdma(other)).to_dict()["scenario"]
    assert not verify(rewritten(proof, with_keys(scenario=scenario))).passed
    scenario["binder"]["file"] = None
    assert not verify(rewritten(proof, with_keys(scenario=scenario))).passed


@pytest.mark.parametrize("number", [40, 61])
def test_a_table_of_direct_bits_goes_along_and_no_folder_does(number, tmp_path):
    folder = tmp_path / "A. Author"
    folder.mkdir()
    (folder / "bits.csv").write_text("tone,A,B\n100,9,3\n101,7,4\n102,2,2.5\n")
    channel = {"direct_bits": folder / "bits.csv", "tone_spacing_hz": 51_750}
    scenario = load_scenario({"groups": 1, "channel": channel})
    result = solve(f.make_problem(scenario, number, variants=[f.Robust([scenario])]))
    bundle(result, path := tmp_path / "proof.pyz")
    (folder / "bits.csv").unlink()
    report = verify(path)
    assert report.confirmed and "on trust" in report.statement["Channel"] and main([str(path)]) == 0
    assert b"Author" not in zipfile.ZipFile(path).read("result.json")
    more_bits = {"channel-1/direct_bits.npy": lambda _: saved(np.full((3, 2), 9.0))}
    assert [check.name for check in verify(rewritten(path, more_bits)).failures] == ["channel"]


def test_a_small_archive_cannot_unpack_to_a_large_array(proof):
    large = {"channel-0/H.npy": lambda _: saved(np.zeros(2**20, complex))}
    assert "other tones or lines" in verify(rewritten(proof, large)).failures[0].detail


def test_bad_input_is_named_and_nothing_is_written(tmp_path):
    result = solve(f.UpstreamDirect(truth.small_binder()))
    with pytest.raises(InputError, match=r"must end in \.pyz"):
        bundle(result, tmp_path / "result.json")
    with pytest.raises(InputError, match="use as_result"):
        bundle(result.active, tmp_path / "proof.pyz")
    assert not list(tmp_path.iterdir())
