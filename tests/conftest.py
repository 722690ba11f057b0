import hashlib
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# Numba misses an edit to a kernel that another file calls, so each version gets its own cache.
_sources = b"".join(
    path.read_bytes()
    for path in sorted(ROOT.glob("[ns]*/*/*.py"))
    if b"@kernel" in path.read_bytes()
)
_cache = Path(tempfile.gettempdir(), f"p2mp-kernels-{hashlib.sha256(_sources).hexdigest()[:12]}")
os.environ.setdefault("NUMBA_CACHE_DIR", str(_cache))


@pytest.fixture
def p2mp(tmp_path, monkeypatch, capfd):
    """Runs the command in this process, in an empty folder."""
    from p2mp.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["p2mp", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop, warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            main()
        return subprocess.CompletedProcess(arguments, stop.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture
def outside_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside sample files are not here")
    return folder
