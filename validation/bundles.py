"""`bundle`: a result, its channels and the checker, as one file that runs with NumPy alone."""

import os
import zipfile
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..formulations.results.documents import to_json
from ..formulations.results.result import Result
from ..formulations.results.result_files import load_result, refuse_lost_channel
from ..formulations.robust import channels_of
from ..network.scenario import Scenario
from ..network.support.errors import InputError
from ..network.support.files import atomic_path
from . import referee
from .posing import channel_of
from .referee.files import RESULT

_MAIN = """import sys

from referee.__main__ import main

sys.exit(main([sys.path[0], *sys.argv[1:]]))
"""


def bundle(
    result: Result | str | os.PathLike[str],
    path: str | os.PathLike[str],
    scenario: Scenario | None = None,
) -> None:
    """Writes a zip application. `python proof.pyz` then checks the result anywhere.

    It holds the channels in the problem's direction, and none of this machine's folders.

    Args:
        result: a `Result`, or the path of its file.
        path: it must end in .pyz.
        scenario: for a result file whose channel files have moved.
    """
    if Path(path).suffix.lower() != ".pyz":
        raise InputError(f"{path}: a bundle's name must end in .pyz.")
    if not isinstance(result, Result | str | os.PathLike):
        raise InputError("result: pass a Result, or its file. For an allocation, use as_result.")
    result = result if isinstance(result, Result) else load_result(result, scenario)
    refuse_lost_channel(result.scenario)
    with atomic_path(Path(path)) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        texts = {"__main__.py": _MAIN, RESULT: to_json(_without_folders(result.to_dict()))}
        sources = (own for own in resources.files(referee).iterdir() if own.name.endswith(".py"))
        texts |= {f"referee/{own.name}": own.read_text("utf-8") for own in sources}
        for name, text in sorted(texts.items()):
            archive.writestr(name, text, zipfile.ZIP_DEFLATED)
        for number, own in enumerate(channels_of(result.problem)):
            gains, noise_mw, direct_bits, covariance_mw = channel_of(own.scenario, own.direction)
            noise_mw = noise_mw if covariance_mw is None else covariance_mw
            arrays = {"H": gains} if direct_bits is None else {"direct_bits": direct_bits}
            for key, array in (arrays | {"f": result.frequencies_hz, "noise_mw": noise_mw}).items():
                with archive.open(f"channel-{number}/{key}.npy", "w", force_zip64=True) as file:
                    np.save(file, array)


def _without_folders(document: dict[str, Any]) -> dict[str, Any]:
    """A folder's name can tell who wrote a paper that is under blind review."""

    def bare(value: Any, key: str = "") -> Any:
        if key in ("base64", "noise_unit"):  # a unit such as W/Hz is no path
            return None if key == "base64" else value
        if isinstance(value, dict):
            return {name: bare(own, name) for name, own in value.items()}
        if isinstance(value, list):
            return [*map(bare, value)]
        return Path(value).name if isinstance(value, str) and os.sep in value else value

    for record in (document, *document["other_channels"]):
        scenario, record["scenario_folder"] = record["scenario"], None
        for key in scenario.keys() & {"name", "binder", "channel"}:
            scenario[key] = bare(scenario[key])
        if "robust" in scenario.get("variants", {}):
            scenario["variants"]["robust"] = bare(scenario["variants"]["robust"])
    variants = [bare(own) if own["name"] == "Robust" else own for own in document["variants"]]
    return document | {"options": bare(document["options"]), "variants": variants}
