"""`p2mp cases`, `init` and `inspect`."""

import os
import warnings
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import Json, Settings, key_values, option, scenario_of
from .terminal import say, show, show_json

if TYPE_CHECKING:
    from ..network import Scenario

_HINTS = {
    "channel.upstream": [
        '# downstream = "down.mat"        # the transpose of upstream by default',
        '# upstream_variable = "Hus"      # these three only if the file is ambiguous',
        '# axes = "rx,tx,tone"',
        '# frequency_unit = "MHz"         # Hz, kHz, MHz, GHz or tone',
    ],
    "channel.hlog": [
        "# tone_spacing_hz = 4312.5       # if the table has tones but no frequencies"
    ],
}


def cases(json: Json = False) -> None:
    """List the built-in scenarios."""
    from ..network.library import library
    from .tables import show_table

    entries = library()
    if json:
        show_json({"cases": [entry._asdict() for entry in entries]})
        return
    show_table("", ["Name", "Lines", "Groups", "Profile", "Description"], [entries])
    show()
    show("All are modelled, each with one draw of its crosstalk. Try: p2mp compare NAME")


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    channel: Annotated[
        Path | None, option("Name this channel file, table or line list in it.")
    ] = None,
    force: Annotated[bool, option("Replace an existing file.", "--force")] = False,
) -> None:
    """Write a commented scenario to start from."""
    from ..network import InputError
    from ..network.lone_files import key_for, port_lines
    from ..network.support.files import write_text

    if path.exists() and not force:
        raise InputError(f"{path} exists already. Name another file, or add --force.")
    text = Path(__file__).with_name("starter.toml").read_text(encoding="utf-8")
    if channel is not None:
        key = key_for(channel)
        entry = "[{}]\n{} = {}".format(*key.split("."), _path_in_toml(channel, path.parent))
        hints = port_lines(channel) if key == "channel.touchstone" else _HINTS.get(key, [])
        text = text[: text.index("# A modelled")].replace("groups = 3", "groups = 1")
        text += "\n".join([entry, *hints, ""])
    write_text(path, text)
    say(f"Wrote {path}. Set `groups` in it, then run: p2mp inspect {path}")


def _path_in_toml(path: Path, folder: Path) -> str:
    try:
        path = Path(os.path.relpath(path, folder))
    except ValueError:  # on another drive
        path = path.absolute()
    # A scenario file's plain backslash separates folders.
    return dumps(path.as_posix(), ensure_ascii=False).replace("\\\\", "\\u005c")


def inspect(
    source: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A scenario, a channel file, or a result file."),
    ] = "fttb-12",
    plot: Annotated[Path | None, option("Draw the channel: .png, .pdf or .svg.")] = None,
    save: Annotated[Path | None, option("Save the channel: .npz or .mat.")] = None,
    direction: Annotated[str, option("The direction to save.")] = "upstream",
    channel: Annotated[
        int, option("Under Robust, which channel: 0 is the scenario's own.", metavar="NUMBER")
    ] = 0,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Show what was understood of a scenario or a channel file."""
    from ..network import InputError, save_channel
    from ..studies.inspection import describe, plot_channel
    from .tables import show_table
    from .views import show_headline

    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        channels = _channels_in(source, settings)
    if not 0 <= channel < len(channels):
        known = f"0 to {len(channels) - 1}" if len(channels) > 1 else "0, as it has no other"
        raise InputError(f"--channel: {source} has no channel {channel}. Give {known}.")
    scenario = channels[channel]
    document: dict[str, Any] = describe(scenario) | {
        "channel": channel,
        "channels": [own.name for own in channels],
        "warnings": list(dict.fromkeys(str(warning.message) for warning in warned)),
    }
    if len(channels) > 1:
        listed = "; ".join(f"{number}: {own.name}" for number, own in enumerate(channels))
        say(f"Note: this is channel {channel} of Robust. --channel picks another ({listed}).")
    for text in document["warnings"]:
        say(f"Warning: {text}")
    if plot is not None:
        plot_channel(scenario, plot)
    if save is not None:
        save_channel(scenario, save, direction)
    if json:
        show_json(document)
        return
    show_headline(scenario)
    columns = ["Line", "Group", "Length m", "Tones"]
    columns += ["Attenuation dB", "Crosstalk dB", "Direct Mbit/s"]
    for way in ("upstream", "downstream"):
        show_table(way.capitalize(), columns, [[_cells(line, way) for line in document["lines"]]])
    show()
    show("Attenuation, and crosstalk against the direct signal, are medians over the line's tones.")
    show("Direct: the line's rate if it had every tone, without crosstalk.")


def _channels_in(source: str, settings: list[str] | None) -> list["Scenario"]:
    """The scenario, and then the other channels of `Robust`."""
    from ..formulations import load_result
    from ..formulations.robust import other_scenarios
    from ..network import InputError
    from ..network.loading import is_data_file, load_data_file
    from ..network.scenario import robust_scenarios

    path = Path(source)
    if path.suffix.lower() == ".json" and not is_data_file(path):
        if settings:
            raise InputError("--set: a result's scenario cannot be changed. Leave it out.")
        problem = load_result(path).problem
        return [problem.scenario, *other_scenarios(problem)]
    if is_data_file(path):
        scenario = load_data_file(path, key_values("--set", settings))
        for note in (*scenario.notes, "On its own, the file is shown with no lines grouped."):
            say(f"Note: {note}")
    else:
        scenario = scenario_of(source, settings)
    return [scenario, *robust_scenarios(scenario.settings.variants)]


def _cells(line: dict[str, Any], direction: str) -> list[str]:
    keys = "tones", "attenuation_db", "crosstalk_to_direct_db", "direct_mbps"
    tones, *figures = (line[direction][key] for key in keys)
    length, *figures = ("-" if x is None else f"{x:.1f}" for x in (line["length_m"], *figures))
    return [line["name"], str(line["group"]), length, str(tones), *figures]
