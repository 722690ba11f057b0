"""The built-in scenarios. The first line of each file describes it."""

import tomllib
from pathlib import Path
from typing import NamedTuple

from .schema import ScenarioSpec
from .support.sections import parse

BUILT_IN = {path.stem: path for path in Path(__file__).with_name("built_in").glob("*.toml")}


class Entry(NamedTuple):
    name: str
    line_count: int
    group_count: int
    profile: str
    description: str


def library() -> list[Entry]:
    """Lists the built-in scenarios, fewest lines first, without building their channels."""
    return sorted(map(_entry, BUILT_IN), key=lambda entry: (entry.line_count, entry.name))


def _entry(name: str) -> Entry:
    text = BUILT_IN[name].read_text(encoding="utf-8")
    spec = parse(ScenarioSpec, tomllib.loads(text))
    assert spec.binder is not None and isinstance(spec.groups, int)
    description = text.splitlines()[0].removeprefix("# ")
    return Entry(name, len(spec.binder.segments()), spec.groups, spec.profile.name, description)
