import copy
import re
import runpy
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from p2mp import formulations
from p2mp.network import load_scenario
from p2mp.validation import verify

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.many_cases
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    printed = capsys.readouterr().out
    assert printed and "not feasible" not in printed
    if page.parent.name == "recipes":
        assert [printed] == blocks(page, "text")


@pytest.mark.slow
def test_the_tutorial_runs_and_its_constraint_costs_what_it_shows(tmp_path):
    stored = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    notebook = copy.deepcopy(stored)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    report = verify(tmp_path / "proof.json")
    assert report.passed and report.gap < 1e-3 and report.tone_step == 1
    assert f"sustains {report.sustained_mbps:.0f}." in str(stored.cells)


@pytest.mark.parametrize(
    "text", [t for p in PAGES for t in blocks(p, "toml") if "[binder" in t and "file =" not in t]
)
def test_modelled_scenarios_load(text):
    assert load_scenario(tomllib.loads(text), {"profile.tone_step": 64}).lines


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name)
def test_examples_run(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert "Mbit/s" in printed and "not feasible" not in printed


def test_the_readme_shows_what_compare_prints(p2mp):
    def figures(text):
        return re.findall(r"34 mmse +(\w+) +([\d.]+) +([\d.]+)", text)

    shown = blocks(ROOT / "README.md", "text")[0]
    printed = p2mp("compare", "--problem", "34", "--vectoring", "mmse").stdout
    assert printed.splitlines()[:3] == shown.splitlines()[:3] and figures(shown)
    for own, true in zip(figures(shown), figures(printed), strict=True):
        assert own[0] == true[0]
        assert list(map(float, own[1:])) == pytest.approx(list(map(float, true[1:])), rel=1e-3)


def test_the_citation_has_the_version_of_the_package():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"][
        "version"
    ]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_guide_for_contributors_names_files_that_exist():
    files = [path.as_posix() for path in ROOT.glob("[a-z]*/**/*.py")]
    named = re.findall(r"[\w/]+\.py\b", (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8"))
    assert named and [n for n in named if not any(file.endswith(f"/{n}") for file in files)] == []


def test_the_table_of_methods_is_the_one_that_solve_follows():
    table = runpy.run_path(str(ROOT / "docs/method_table.py"))["table"]()
    assert table in (ROOT / "docs/methods.md").read_text(encoding="utf-8")
    variants = [getattr(formulations, name) for name in formulations.__all__]
    built_in = [v for v in variants if v in formulations.Variant.__subclasses__()]
    assert built_in and [v for v in built_in if f"| `{v.__name__}` |" not in table] == []
