"""Every name, parameter, flag and key that the manual shows is in the product."""

import importlib
import inspect
import re
from pathlib import Path

import pytest
import typer

from p2mp.cli.app import app
from p2mp.formulations import make_problem
from p2mp.network import InputError, load_scenario
from p2mp.solvers import solve

ROOT = Path(__file__).parent.parent
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
PACKAGES = ("network", "formulations", "solvers", "validation", "studies")
MODULES = [importlib.import_module(f"p2mp.{package}") for package in PACKAGES]
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}


def first_column(text):
    """The names in code type in the first column of each table, without their arguments."""
    cells = re.findall(r"(?m)^\| (`[^|]*)\|", text)
    return [name for cell in cells for name in re.findall(r"`([\w.]+)[^`]*`", cell)]


def test_each_member_in_a_table_belongs_to_its_class():
    tables = re.findall(r"(?m)^\| `(\w+)` member .*\n((?:\|.*\n)+)", "\n".join(PAGES.values()))
    assert len(tables) >= 4
    for owner, rows in tables:
        kind = PUBLIC[owner]
        fields = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
        assert set(first_column(rows)) - {*dir(kind), *fields} == set(), owner


def test_each_call_names_a_public_function_and_its_parameters():
    calls = re.findall(r"`(\w+)\(([^`]*)\)`", PAGES["docs/python.md"])
    members = {name for kind in PUBLIC.values() if isinstance(kind, type) for name in dir(kind)}
    assert calls and {name for name, _ in calls} - members - set(PUBLIC) == set()
    for name, arguments in calls:
        if name in PUBLIC:
            positional, _, keywords = arguments.partition("*, ")
            shown = re.findall(r"(\w+)=", positional) + re.findall(r"(?:^|, )(\w+)", keywords)
            assert set(shown) <= set(inspect.signature(PUBLIC[name]).parameters), name


@pytest.mark.parametrize("page", PAGES)
def test_each_command_takes_the_flags_that_it_is_shown_with(page):
    commands = typer.main.get_command(app).commands
    shell = "\n".join(re.findall(r"(?s)```sh\n(.*?)```", PAGES[page]))
    for name, rest in re.findall(r"p2mp ([a-z]+)([^\n#|&]*)", shell):
        flags = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert set(re.findall(r"(?<= )--?[a-z][\w-]*", rest)) - flags == set(), name


def test_each_flag_on_the_page_of_commands_exists():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for own in command.params for flag in own.opts}
    shown = set(re.findall(r"`(--[a-z][\w-]*)", PAGES["docs/cli.md"]))
    assert shown and shown - flags - {"--help", "--version"} == set()


@pytest.mark.parametrize("table", ["profile", "binder", "channel"])
def test_each_scenario_key_is_known(table):
    keys = first_column(PAGES["docs/scenarios.md"].split(f"## [{table}]")[1].split("\n## ")[0])
    assert keys
    for key in [*keys, "no_such_key"]:
        with pytest.raises(InputError) as raised:
            load_scenario("fttb-12", {f"{table}.{key}": [[[{}]]]})
        assert ("unknown" in str(raised.value)) == (key == "no_such_key"), key


def test_a_result_has_the_keys_of_its_table_and_no_others():
    scenario = load_scenario("fttb-12", {"profile.tone_step": 500})
    document = solve(make_problem(scenario, 61)).to_dict()
    keys = {f"certificate.{key}" for key in document.pop("certificate")} | set(document)
    assert set(first_column(PAGES["docs/results.md"].split("| Status |")[0])) == keys
