import csv
import json
import shutil

import numpy as np
import pytest
import truth

from p2mp.network import InputError, UnsupportedError
from p2mp.network.display import plotting
from p2mp.studies import compare, reproduce
from p2mp.studies.reproduction.grid import Binder

# On one worker, so that `done` runs once.
pytestmark = [pytest.mark.xdist_group("reproduction"), pytest.mark.slow]

NAMES = ["<img src=x>", "=1+1", "a_b & 5%", "$x_{$"]
FIGURES = ["fig5", "fig6", "fig7", "fig8", "fig9", "fig10", "duality-gap", "convergence"]
MAPS = ["verdicts", "heuristic-map", "ignoring-crosstalk-map"]


def tiny(**overrides):
    return truth.small_binder(
        50, groups=2, lines=NAMES, **{"binder.lengths_m": [30, 60, 90, 120], **overrides}
    )


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return reproduce(tiny(), tmp_path_factory.mktemp("report"), quick=True, grid=True, jobs=1)


def test_the_claims_are_a_frame_and_a_table(done):
    frame = done.to_frame()
    assert list(frame["claim"]) == [claim.claim for claim in done.claims]
    assert frame["across_binders"].notna().any()
    assert done._repr_html_().count("<tr>") == len(frame) + 1


def test_the_folder_has_everything(done):
    folder = done.report_path.parent
    expected = {f"{key}.{suffix}" for key in FIGURES + MAPS for suffix in ("png", "pdf", "csv")}
    expected |= {"table2.csv", "table2.tex", "claims.csv", "claims.tex", "run.json", "report.html"}
    assert {path.name for path in folder.iterdir()} == expected | {
        "binders",
        "ties.csv",
        "ties.tex",
    }
    run = json.loads((folder / "run.json").read_text())
    assert (run["seed"], run["scenario"]["binder"]["seed"]) == (1, 1) and "numpy" in run["versions"]
    assert r"2.76\%" in (folder / "claims.tex").read_text()
    page = done.report_path.read_text(encoding="utf-8")
    assert "This channel is modelled" in page and "Thinned tones" in page
    assert page.count("We have not seen the paper") == 6 and "and not its figures" in page
    assert page.index("<section") == page.index('<section id="claims">')
    with (folder / "fig8.csv").open(encoding="utf-8") as file:
        assert [row[0] for row in csv.reader(file)][1:3] == ["<img src=x>", "'=1+1"]


def test_the_same_seed_gives_the_same_numbers_and_verdicts_follow_the_channel(
    done, tmp_path, monkeypatch
):
    # Drawing takes half the time, and only the numbers matter here.
    monkeypatch.setattr(plotting, "save_figure", lambda _, path: path.touch())
    shutil.copytree(done.report_path.parent / "binders", tmp_path / "binders")
    monkeypatch.delattr(Binder, "run")  # so the grid must resume
    shares = []
    again = reproduce(
        tiny(), tmp_path, quick=True, grid=True, jobs=1, progress=lambda _, x: shares.append(x)
    )
    assert again.across_binders == done.across_binders
    assert np.diff(shares).min() > -1e-12 and 0.9 < shares[-1] <= 1
    for key in FIGURES + MAPS:
        assert (tmp_path / f"{key}.csv").read_bytes() == (
            done.report_path.parent / f"{key}.csv"
        ).read_bytes()
    ungrouped = reproduce(
        truth.small_binder(200, groups=1, **{"binder.lengths_m": [50]}), tmp_path, quick=True
    )
    verdicts = [next(c.verdict for c in r.claims if "GDFE" in c.claim) for r in (done, ungrouped)]
    assert verdicts == ["holds", "cannot be judged on this channel"]
    assert not ungrouped.across_binders


def test_verdicts_of_other_code_run_again_and_ctrl_c_then_keeps_the_report(done, tmp_path, caplog):
    def interrupt(*_):
        raise KeyboardInterrupt

    shutil.copytree(done.report_path.parent, tmp_path, dirs_exist_ok=True)
    saved = next(tmp_path.glob("binders/*.json"))
    saved.write_text(json.dumps(json.loads(saved.read_text()) | {"provenance": None}))
    again = reproduce(tiny(), tmp_path, quick=True, grid=True, jobs=1, progress=interrupt)
    assert "Running 1 of the saved cases again" in caplog.text
    assert again.interrupted and not again.written
    assert again.report_path.read_bytes() == done.report_path.read_bytes()


def test_the_map_has_the_loss_that_a_user_gets_on_that_binder(done):
    with (done.report_path.parent / "heuristic-map.csv").open(encoding="utf-8") as file:
        row = list(csv.DictReader(file))[-3]
    assert list(row.values())[:5] == ["10", "74.9 to 75.1 m", "1", "50", "upstream"]
    strong = {"binder.crosstalk_mean_db": 10, "binder.crosstalk_model": "lossless"}
    binder = tiny(**strong, **{"binder.lengths_m": np.linspace(74.9, 75.1, 4).round(6).tolist()})
    loss = compare(binder, [34], ["heuristic"], vectorings=["mmse"]).rows[0].report.loss
    ends = [float(row[f"at_{end}_percent"]) / 100 for end in ("least", "most")]
    assert ends == pytest.approx(list(loss))
    for claim in done.to_dict()["claims"]:
        count = 2 if claim["claim"].startswith(("Algorithm 1", "Grouping")) else 4
        assert f" of {count} binders" in claim["across_binders"]


def test_a_grid_needs_a_modelled_binder(tmp_path):
    with pytest.raises(UnsupportedError, match="Leave the grid out"):
        reproduce(truth.random_scenario(0), tmp_path, grid=True)
    with pytest.raises(InputError, match="only the grid"):
        reproduce(tiny(), tmp_path, scheduler="nowhere")


@pytest.mark.parametrize("width", [1280, 375])
def test_reports_load_in_a_browser_with_no_errors_and_no_network(done, tmp_path, width):
    program = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if program is None:
        pytest.skip("no Chromium is installed")
    from playwright.sync_api import sync_playwright

    compared = compare(tiny(), methods=["fast", "heuristic"]).write_report(tmp_path)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        for path, images in ((done.report_path, len(FIGURES + MAPS)), (compared, 4)):
            page, problems, requests = (
                browser.new_page(viewport={"width": width, "height": 800}),
                [],
                [],
            )
            page.on("console", lambda message, problems=problems: problems.append(message.text))
            page.on("pageerror", lambda error, problems=problems: problems.append(error))
            page.on("request", lambda request, requests=requests: requests.append(request.url))
            page.goto(path.as_uri())
            assert problems == [] and [url for url in requests if url[:5] != "data:"] == [
                path.as_uri()
            ]
            assert (
                page.evaluate("[...document.images].map(i => i.naturalWidth > 0)")
                == [True] * images
            )
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        browser.close()
