"""What computes an answer: p2mp's own source, and the libraries that its numbers depend on."""

import hashlib
import os
import secrets
from collections.abc import Mapping
from functools import lru_cache
from importlib import metadata
from pathlib import Path

SOURCE = "p2mp's source"
_ROOT = Path(__file__).parents[2]
_FOLDERS = ("network", "formulations", "solvers", "validation", "studies")
_LIBRARIES = (
    *("p2mp-dsl", "numpy", "scipy", "numba", "llvmlite", "pyomo", "highspy", "cvxpy", "clarabel"),
    *("scs", "charset-normalizer", "h5py", "openpyxl", "scikit-rf"),  # the last four read files
)


def _source_digest() -> str:
    """Covers the built-in binders too, and is the same in a clone and in a wheel, on any system."""
    paths = []
    for top in _FOLDERS:
        for folder, inner, names in os.walk(_ROOT / top):
            inner[:] = sorted(name for name in inner if name[0] not in "._")
            shown = sorted(name for name in names if name[0] != ".")  # editors hide their copies
            paths += [f"{folder}/{name}" for name in shown if name.endswith((".py", ".toml"))]
    return _digest_of(tuple((path, os.stat(path).st_mtime_ns) for path in paths))


@lru_cache(1)
def _digest_of(files: tuple[tuple[str, int], ...]) -> str:
    """Each case asks for it, so the files are read again only if one has been written."""
    digest = hashlib.sha256()
    for path in (Path(path) for path, _ in files):
        digest.update(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


AT_IMPORT = {SOURCE: _source_digest()} | {
    name: found.version for name in _LIBRARIES for found in [*metadata.distributions(name=name)][:1]
}


def provenance() -> dict[str, str]:
    """That of this process. After an edit it runs a mix of two sources, which equals no other."""
    if _source_digest() == AT_IMPORT[SOURCE]:
        return AT_IMPORT
    return AT_IMPORT | {SOURCE: f"edited since its import ({secrets.token_hex(4)})"}


def differences(theirs: object, ours: Mapping[str, str]) -> str:
    """Says how another provenance differs, if it does. An extra that one lacks was not used."""
    if not isinstance(theirs, Mapping) or SOURCE not in theirs:
        return "an unknown version of p2mp"
    differing = [name for name in ours if theirs.get(name, ours[name]) != ours[name]]
    return " and ".join(f"{name} {theirs[name]} in place of {ours[name]}" for name in differing)
