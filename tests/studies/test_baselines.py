import csv
import json
from pathlib import Path

import pytest

from p2mp.network import InputError
from p2mp.network.library import BUILT_IN
from p2mp.studies import baseline

PAGE = Path(__file__).parents[2] / "docs" / "baseline.md"


def table(path):
    """By case and problem: the other cells."""
    lines = path.read_text(encoding="utf-8").splitlines()
    rows = [line.strip("| ").split(" | ") for line in lines if line.startswith("| ")]
    return {tuple(row[:2]): row[2:] for row in rows if row[0] in BUILT_IN}


def published():
    with PAGE.with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        rows = csv.DictReader(file)
        return {(r["case"], f"{r['problem']} {r['vectoring'] or 'direct'}"): r for r in rows}


def test_the_published_table_has_every_case_and_its_page_agrees():
    rows = published()
    assert [case for case, _ in rows].count("fttb-12") * len(BUILT_IN) == len(rows)
    assert table(PAGE)
    for key, cells in table(PAGE).items():
        figures = [float(rows[key][name]) for name in ("best_mbps", "bound_mbps")]
        assert list(map(float, cells[:2])) == pytest.approx(figures, abs=1e-3)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "case, number, vectoring",
    [("fttb-12", 34, "mmse"), ("equal-12-strong", 48, "thp"), ("taps-12", 61, None)],
)
def test_published_rows_hold(case, number, vectoring, tmp_path):
    kinds = {"problems": [number], "vectorings": vectoring and [vectoring]}
    (row,) = baseline(tmp_path, [case], **kinds, gap=1e-3, tighten_s=0, jobs=1).rows
    known = published()[case, f"{number} {vectoring or 'direct'}"]
    best_mbps, bound_mbps = float(known["best_mbps"]), float(known["bound_mbps"])
    # Both intervals hold the optimum, and the published one had more time.
    assert row["best_mbps"] <= bound_mbps and best_mbps <= row["bound_mbps"]
    assert [best_mbps, bound_mbps] == pytest.approx([row["best_mbps"], row["bound_mbps"]], rel=2e-3)
    for method in ("paper", "heuristic"):
        loss = [100 * float(known[f"{method}_loss_{end}"]) for end in ("low", "high")]
        own = [100 * (1 - row[f"{method}_mbps"] / mbps) for mbps in (best_mbps, bound_mbps)]
        assert loss == pytest.approx(own, abs=0.1 if method == "paper" else 2e-3)
    assert row["model_file"] == known["model_file"]


def test_the_command_resumes_and_refuses_bad_input(p2mp, tmp_path):
    command = ("baseline", "fttb-12", "--out", "b", "--jobs", "1", "--tighten", "0")
    assert "61 direct" in p2mp(*command, "-p", "61").stdout
    document = json.loads(p2mp(*command, "-p", "40,61", "--json").stdout)
    assert (document["resumed"], document["statuses"]) == (1, {"certified": 2})
    assert len(table(tmp_path / "b" / "baseline.md")) == 2
    with pytest.raises(InputError, match="fttb-12"):
        baseline(tmp_path, ["fttb12"])
    with pytest.raises(InputError, match="tighten"):
        baseline(tmp_path, tighten_s=-1)
