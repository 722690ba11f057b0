import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
FOLDERS = list(SETUP["package-dir"].values())


def test_a_wheel_holds_every_package():
    """An editable install would hide one that is missing from the list."""
    files = (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))
    found = {".".join(("p2mp", *path.parent.relative_to(ROOT).parts)) for path in files}
    assert found == set(SETUP["packages"])


@pytest.mark.parametrize("folder", FOLDERS)
def test_the_tests_mirror_the_source(folder):
    """`a/test_b.py` tests `a/b.py`, and `a/test_a.py` what the files of `a` do together."""
    tests = [
        path.relative_to(ROOT / "tests") for path in (ROOT / "tests" / folder).rglob("test_*.py")
    ]
    assert tests
    for test in tests:
        subject, beside = test.stem.removeprefix("test_"), ROOT / test.parent
        assert (beside / f"{subject}.py").exists() or (
            beside.is_dir() and subject == beside.name
        ), test


def test_importing_loads_no_slow_library():
    script = f"import sys, {', '.join(SETUP['package-dir'])}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    slow = {
        "numba",
        "pyomo",
        "cvxpy",
        "scipy",
        "matplotlib",
        "highspy",
        "h5py",
        "pandas",
        "IPython",
    }
    assert "p2mp.studies" in loaded.decode() and not slow & set(loaded.decode().split())


def test_no_private_member_of_pyomo_is_used():
    """pyright cannot see one behind `Any`, or in a subclass."""
    for path in (ROOT / "solvers" / "backends").glob("*.py"):
        assert not re.findall(r"\._[a-z]\w*", path.read_text(encoding="utf-8")), path
