"""What many tests run over."""

import pytest

METHODS = ["fast", "model", "paper", "heuristic"]


PROBLEMS = [(34, "mmse"), (34, "zf"), (34, "gdfe"), (40, None), (61, None)]


precoders = pytest.mark.parametrize("vectoring", ["thp", "zf"])


TINY = (
    "--set",
    "profile.tone_step=400",
    "--set",
    "binder.lengths_m=[30,70,110]",
    "--set",
    "groups=2",
)
