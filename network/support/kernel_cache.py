"""Keeps compiled kernels on disk, under names that their code determines.

Numba's own cache misses a change to a step in another file, stops at a damaged file, and is not
shared between environments. Here a file that cannot be used, for any reason, is written anew.
"""

import hashlib
import inspect
import logging
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, config, registry, serialize
from numba.misc.appdirs import AppDirs

# These settings of Numba's change the machine code.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


def _places() -> list[Path]:
    chosen = vars(config)["CACHE_DIR"]
    usual = [Path(AppDirs("p2mp", False).user_cache_dir), Path(__file__).parent / "__pycache__"]
    return [Path(chosen, "p2mp"), *usual] if chosen else usual


def writable_folder() -> Path | None:
    """Returns the first place for the cache that can be written."""
    for folder in _places():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def file_name(function: Callable[..., Any], signature: tuple[Any, ...]) -> str:
    """Returns a name that changes with anything that the kernel's machine code depends on."""
    versions = (sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__)
    settings = [vars(config).get(name) for name in _SETTINGS]
    compilers = [_source(Path(__file__).with_name(name)) for name in ("jit.py", "step_compiler.py")]
    facts = [versions, _machine(), settings, compilers, _layout(signature)]
    facts += _code_of(function, set())
    return f"{function.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:20]}.kernel"


@cache
def _machine() -> object:
    """Asked once, since the question waits for LLVM, which a compiling thread seldom lets go."""
    context: Any = registry.cpu_target.target_context
    return context.codegen().magic_tuple()


def _source(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


def _layout(kinds: Any) -> list[object]:
    """Returns Numba's types, with the fields of each named tuple."""
    return [(kind.fields, _layout(kind)) if hasattr(kind, "fields") else kind for kind in kinds]


def _code_of(function: Any, seen: set[object]) -> Iterator[object]:
    """Yields the function's code, and that of the steps, tuples and constants that it names."""
    seen.add(function)
    code = function.__code__
    yield function.__module__, code.co_code, code.co_consts, code.co_names, function.__defaults__
    for name in code.co_names:
        value = function.__globals__.get(name)
        if inspect.isfunction(value):
            yield from () if value in seen else _code_of(value, seen)
        elif not inspect.ismodule(value):
            yield getattr(value, "_fields", value)


def _stored(name: str) -> Iterator[bytes]:
    """Yields each undamaged copy. A read-only place ahead of the writable one is read too."""
    writable = writable_folder()
    for folder in _places():
        with suppress(OSError):
            checksum, _, content = (folder / name).read_bytes().partition(b"\n")
            # Damaged machine code would crash the process, or give wrong numbers.
            if checksum == _checksum(content):
                yield content
        if folder == writable:
            return


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def holds(name: str) -> bool:
    return any(_stored(name))


def load(name: str, dispatcher: Any) -> bool:
    """Gives the dispatcher its cached machine code, and says whether there was any."""
    for content in _stored(name):
        with suppress(Exception):
            dispatcher.targetctx.refresh()
            rebuild = getattr(compiler.CompileResult, "_rebuild")  # noqa: B009
            dispatcher.add_overload(rebuild(dispatcher.targetctx, *pickle.loads(content)))
            return True
    return False


def save(name: str, dispatcher: Any) -> None:
    """A failure, such as a full disk, only means that the next run compiles again."""
    (result,) = dispatcher.overloads.values()
    if (folder := writable_folder()) is None or result.library.has_dynamic_globals:
        return
    with suppress(Exception):
        content = serialize.dumps(getattr(result, "_reduce")())  # noqa: B009
        # A reader, or another writer, may meet half a file. The checksum then fails.
        try:
            (folder / name).write_bytes(_checksum(content) + b"\n" + content)
        except OSError as error:
            _warn_once(f"Cannot save kernels in {folder}: {error.strerror}.")


@cache
def _warn_once(cause: str) -> None:
    cure = "Later runs compile them again, unless NUMBA_CACHE_DIR names another folder."
    logging.getLogger("p2mp").warning(f"{cause} {cure}")
