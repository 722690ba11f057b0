"""Arguments that several commands share, and how they get to the library.

A command's parameters have the names of its Python function's, so that `arguments` hands them on.
"""

import re
import tomllib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .terminal import json_alone, say

if TYPE_CHECKING:
    from ..network import Scenario


def option(what: str, *flags: str, metavar: str | None = None) -> Any:
    return typer.Option(*flags, help=what, metavar=metavar)


def several(flag: str, what: str, *aliases: str) -> Any:
    return typer.Option(flag, *aliases, help=f"{what} Repeat it, or use commas.")


def _reserve_output(context: typer.Context, json: bool) -> bool:
    if json:  # the outermost context is closed even if a later argument is bad
        context.find_root().with_resource(json_alone())
    return json


ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a built-in name.")
]
Settings = Annotated[
    list[str] | None,
    option("Change a scenario setting, as profile.tone_step=64.", "--set", metavar="KEY=VALUE"),
]
Json = Annotated[
    bool,
    typer.Option(
        "--json", help="Write one JSON document and nothing else.", callback=_reserve_output
    ),
]
Gap = Annotated[float, option("The gap that counts as optimal, as a fraction.")]
TimeLimit = Annotated[
    float | None, option("Stop a solve then, and keep its best.", "--time-limit", metavar="SECONDS")
]
ProblemName = Annotated[
    str, option("An equation number, such as 34, or its name.", "--problem", "-p")
]
Vectoring = Annotated[
    str | None, option("Upstream mmse, zf, gdfe or none; downstream thp, zf, mmse or dpc.")
]
Log = Annotated[bool, option("Stream the solver's log, or our iterations, to stderr.", "--log")]
Jobs = Annotated[int | None, option("Local processes; every core by default.")]
Scheduler = Annotated[str | None, option("Use this Dask cluster.", metavar="ADDRESS")]
Problems = Annotated[list[str] | None, several("--problem", "Only these problems.", "-p")]
Vectorings = Annotated[list[str] | None, several("--vectoring", "Only these kinds.")]
ResultOut = Annotated[Path | None, option("Write the result file here.")]


def _split(values: list[str] | None) -> list[str] | None:
    return [part.strip() for value in values or () for part in value.split(",") if part] or None


def _toml_value(text: str) -> Any:
    """Parses the text as a TOML value, or returns it as a string if it is not one."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def _toml_list(text: str) -> list[Any]:
    values = _toml_value(f"[{text}]")
    return values if isinstance(values, list) else list(map(_toml_value, text.split(",")))


def _number_ranges(flag: str, text: str) -> list[int]:
    from ..network import InputError

    parts = [re.fullmatch(r"\s*(\d{1,9})(?:-(\d{1,9}))?\s*", part) for part in text.split(",")]
    ranges = [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]
    if len(ranges) < len(parts) or not all(0 < len(one) <= 10**5 for one in ranges):
        raise InputError(f"{flag}: '{text}' will not do. Write 1-20, or 1,5,9.")
    return [number for one in ranges for number in one]


def key_values(flag: str, pairs: list[str] | None, lists: bool = False) -> dict[str, Any]:
    from ..network import InputError

    values = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{flag}: '{pair}' has no value. Write KEY=VALUE.")
        values[key.strip()] = _toml_list(text) if lists else _toml_value(text)
    return values


def scenario_of(name: str, overrides: list[str] | None = None) -> "Scenario":
    from ..network import load_scenario

    scenario = load_scenario(name, key_values("--set", overrides))
    for note in scenario.notes:
        say(f"Note: {note}")
    return scenario


_READERS = {
    **dict.fromkeys(("cases", "problems", "vectorings", "methods", "solvers"), _split),
    "overrides": partial(key_values, "--set"),
    "vary": partial(key_values, "--vary", lists=True),
    "solver_options": partial(key_values, "--solver-option"),
    "seeds": partial(_number_ranges, "--seeds"),
}


def arguments(context: typer.Context) -> dict[str, Any]:
    """The command's arguments as Python takes them. Those that have no value are left out."""
    given = {key: value for key, value in context.params.items() if key != "json"}
    if "scenario" in given:
        given["scenario"] = scenario_of(given["scenario"], given.pop("overrides"))
    for key in given.keys() & _READERS.keys():
        if given[key] is not None:
            given[key] = _READERS[key](given[key]) or None
    return {key: value for key, value in given.items() if value is not None}
