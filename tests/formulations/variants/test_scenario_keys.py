import json


def test_variants_from_the_scenario_file(p2mp, tmp_path):
    (tmp_path / "s.toml").write_text(
        "groups = 2\n[profile]\ntone_step = 200\n[binder]\nlengths_m = [20, 50, 90, 120]\n"
        '[variants]\ntiers = { "2" = 2 }\noff = [1]\nbit_cap = 12\nmax_runs = 1\ncpe_power_dbm = 0'
    )
    done = p2mp("solve", "s.toml", "-p", "61")
    assert done.returncode == 2 and "cannot honour the variant MaxRuns" in done.stderr
    document = json.loads(
        p2mp("solve", "s.toml", "-m", "model", "--json", "--out", "r.json").stdout
    )
    assert (
        document["rates_mbps"][0] == 0
        and document["objective_mbps"] <= document["rates_mbps"][1] / 2
    )
    done = p2mp("verify", "r.json")
    assert done.returncode == 0 and "CpePowerLimit" in done.stdout
    rows = json.loads(p2mp("compare", "s.toml", "--json").stdout)["rows"]
    assert {row["method"] for row in rows if row["status"] != "skipped"} == {"model"}
