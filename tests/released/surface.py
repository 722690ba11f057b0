"""Describes what a user's program can rely on, as a flat set of facts.

`python tests/released/surface.py` prints them. The file of a release is that output.
"""

import contextlib
import csv
import dataclasses
import importlib
import inspect
import io
import json
import tempfile
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

from p2mp.cli.app import app
from p2mp.formulations import Guarantees, MaxRuns, WholeBits, make_problem
from p2mp.network import load_scenario
from p2mp.solvers import solve

PACKAGES = ("network", "formulations", "solvers", "validation", "studies", "cli")
TINY = {"profile.tone_step": 500, "binder.lengths_m": [30, 70, 110], "groups": 2}
_SET = [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]
_ONE_LINE = ["--set", "groups=1", "--set", "binder.lengths_m=[50]"]
# Each runs with --json, in one folder and in this order.
_RUNS = [
    ["compare", *_SET, "-p", "61", "-m", "fast,heuristic", "--out", "compared"],
    ["solve", *_SET, "-p", "18"],
    ["solve", *_SET, "-p", "61", "-m", "paper"],
    ["solve", *_SET, "-p", "34", "-m", "heuristic"],
    ["solve", *_SET, "-p", "48", "-m", "model", "--out", "r.json", "--allocation", "a.csv"],
    ["verify", "r.json"],
    ["certify", "fttb-12", "m.sol", *_SET, "-p", "61"],
    ["crosscheck", *_SET, "-p", "61", "--solver", "highs"],
    ["group", *_SET],
    ["reproduce", *_SET, *_ONE_LINE, "--quick", "--out", "paper"],
    ["sweep", *_SET, "-p", "61", "--jobs", "1", "--out", "swept"],
    ["inspect", *_SET],
]
# Their keys are data: the installed libraries, and the statuses that occurred.
_OPEN_KEYS = ("versions", "statuses")


def python_facts():
    classes = []
    for package in PACKAGES:
        module = importlib.import_module(f"p2mp.{package}")
        for name in module.__all__:
            value = getattr(module, name)
            yield f"python {package}.{name}"
            if isinstance(value, type):
                classes.append(value)
            else:
                yield from _parameters(name, value)
    exported = {kind.__name__ for kind in classes}
    for kind in classes:  # grows by the classes that only other classes' fields name
        yield from _members(kind, exported)
        classes += [other for other in _field_classes(kind) if other not in classes]


def _field_classes(kind):
    if not dataclasses.is_dataclass(kind):
        return
    for field in dataclasses.fields(kind):
        for part in typing.get_args(field.type):
            if isinstance(part, type) and part.__module__.startswith("p2mp.studies"):
                yield part


def _members(kind, exported):
    owner = kind.__name__
    for base in kind.__mro__[1:]:
        if base.__name__ in exported or base in (ValueError, UserWarning, tuple):
            yield f"python {owner} is a {base.__name__}"
    if issubclass(kind, BaseException):
        return
    yield from _parameters(owner, kind)
    annotated = [name for base in kind.__mro__ for name in vars(base).get("__annotations__", ())]
    for name in {*dir(kind), *annotated}:
        if not name.startswith("_"):
            yield f"python {owner}.{name}"
            value = getattr(kind, name, None)
            if inspect.isfunction(value) or inspect.ismethod(value):
                yield from _parameters(f"{owner}.{name}", value)


def _parameters(owner, function):
    parameters = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(parameters):
        name = parameter.name
        if name.startswith("_") or name == "self":
            continue
        where = parameter.kind.description
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            where = f"at {place}"
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"python {owner}({name}{default}) {where}"


def option_facts():
    """`solve` takes these through **options, so only a call shows them."""
    one_line = {"groups": 1, "binder.lengths_m": [50]}
    problem = make_problem(load_scenario("fttb-12", TINY | one_line), 48)
    given = {
        "fast": {"start": solve(problem)},
        "model": {
            "solver": "highs",
            "solver_options": {"presolve": "off"},
            "warm_start": False,
            "model": problem.model(),
        },
        "paper": {"iterations": 2, "step_rule": "printed", "step": 1e-4, "price_step": 1.0},
        "heuristic": {"bands": 2, "band_rule": "equal-rate", "reserved_tones": 1},
    }
    for method, options in given.items():
        recorded = solve(problem, method, **options).options
        for name in options:
            yield f"option {method} {name}" + (", recorded" if name in recorded else "")
        for name, default in solve(problem, method).options.items():
            yield f"option {method} {name}={default!r}"


def flag_facts():
    group = typer.main.get_command(app)
    for name, command in {"p2mp": group, **group.commands}.items():
        yield f"command {name}"
        for place, parameter in enumerate(command.params):
            default = "required" if parameter.required else f"default {parameter.default}"
            if parameter.param_type_name == "argument":
                earlier = [p for p in command.params[:place] if p.param_type_name == "argument"]
                yield f"command {name} argument {len(earlier)}, {default}"
            else:
                kind = "switch" if parameter.is_flag else "many" if parameter.multiple else "one"
                yield from (f"command {name} {flag}, {kind}, {default}" for flag in parameter.opts)


def scenario_facts():
    fields = dataclasses.fields(load_scenario("fttb-12", TINY))
    for field in fields:
        yield from _keys_of_section("scenario ", field.type)


def _keys_of_section(prefix, annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield prefix + name
            yield from _keys_of_section(f"{prefix}{name}.", field.annotation)
    for part in typing.get_args(annotation):
        yield from _keys_of_section(prefix, part)


def model_facts():
    """The names by which a user edits a model."""
    scenario = load_scenario("fttb-12", TINY)
    limits = [Guarantees(1), MaxRuns(2)]
    for number in (34, 40, 48, 61):
        for variants in (limits, [WholeBits()]):
            model = make_problem(scenario, number, variants=variants).model()
            for part in model.component_objects():
                yield f"model {number} {part.name}, {part.ctype.__name__} of {part.dim()} indices"
    for name, variable in make_problem(scenario, 18).model().var_dict.items():
        yield f"model 18 {name}, of shape {variable.shape}"
    for name in make_problem(scenario, 48).relaxation().var_dict:
        yield f"model 48 relaxed {name}"


def output_facts():
    """JSON keys, the files that commands write, and the columns of their tables."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("m.sol").write_text("assigned(0,1) 1\n")
        for arguments in _RUNS:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                app([*arguments, "--json"], standalone_mode=False)
            yield from _json_keys(f"json {arguments[0]} ", json.loads(printed.getvalue()))
        for path in Path().rglob("*.*"):
            name = "swept/cases/CASE.json" if path.parent.name == "cases" else path.as_posix()
            yield f"file {name}"
            if path.suffix == ".json" and path.parent != Path():
                yield from _json_keys(f"json {name} ", json.loads(path.read_text("utf-8")))
            if path.suffix == ".csv":
                header = next(csv.reader(path.read_text("utf-8").splitlines()))
                yield from (f"column {name} {column}" for column in header)


def _json_keys(prefix, value):
    if isinstance(value, list):
        for item in value:
            yield from _json_keys(prefix, item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            if key not in _OPEN_KEYS:
                yield from _json_keys(f"{prefix}{key}.", item)


KINDS = {
    python_facts: ("python",),
    option_facts: ("option",),
    flag_facts: ("command",),
    scenario_facts: ("scenario",),
    model_facts: ("model",),
    output_facts: ("json", "file", "column"),
}

if __name__ == "__main__":
    print("\n".join(sorted({fact for facts in KINDS for fact in facts()})))
