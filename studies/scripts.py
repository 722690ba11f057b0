"""A function in a user's Python file, with the code that it needs, so any machine can load it."""

import ast
import importlib
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import cache_from_source
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from ..network.support.errors import InputError

_OUR_PACKAGES = ("network", "formulations", "solvers", "validation", "studies", "cli")
# Loading changes `sys.modules`, and a Dask worker may have several threads.
_LOADING = threading.RLock()
# By sources. They last as long as the process, since a function may import when it is called.
_COPIES: dict[object, tempfile.TemporaryDirectory[str]] = {}


@dataclass(frozen=True, eq=False)
class Script:
    """`sources` holds the file, and the modules in its folder that it imports, by relative path."""

    folder: str
    file: str
    function: str
    sources: Mapping[str, bytes] = field(repr=False)

    @classmethod
    def read(cls, path: Path, function: str) -> Self:
        if not path.is_file():
            raise InputError(f"method: there is no file {path}. Correct the path.")
        path = path.absolute()
        sources, waiting = {}, [path]
        while waiting:
            source = waiting.pop()
            if (name := source.relative_to(path.parent).as_posix()) not in sources:
                try:
                    sources[name] = source.read_bytes()
                except OSError as error:
                    raise InputError(f"method: cannot read {source}: {error.strerror}.") from None
                for module in _imported(sources[name]):
                    waiting += _files_of(module, path.parent)
        return cls(str(path.parent), path.name, function, sources)

    def load(self) -> Callable[..., Any]:
        """Runs the file afresh, as importing it from its folder would."""
        with _LOADING:
            folder = self._unchanged_folder()
            self._import_from(folder)
            try:
                function = vars(self._run(folder / self.file)).get(self.function)
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # also an exit, or a solver's panic
                raise InputError(f"method: running {self.file} gave {error_text(error)}") from error
        if not callable(function):
            raise InputError(
                f"method: {self.file} has no function '{self.function}'. Write FILE.py:FUNCTION."
            )
        return function

    def _run(self, path: Path) -> ModuleType:
        """Pickle and Numba's cache find a module by name, so it gets its own if that is free."""
        name = path.stem
        holder = getattr(sys.modules.get(name), "__file__", None) or str(path)
        if not _files_of(name, path.parent) or not is_users_file(holder):
            name = "_p2mp_script"
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        exec(compile(self.sources[self.file], path, "exec", dont_inherit=True), vars(module))
        return module

    def _unchanged_folder(self) -> Path:
        """The user's own folder if it still has these sources, and otherwise a copy of them."""
        paths = {Path(self.folder, name): data for name, data in self.sources.items()}
        if all(path.is_file() and path.read_bytes() == data for path, data in paths.items()):
            return Path(self.folder)
        if (key := tuple(self.sources.items())) not in _COPIES:
            copy = _COPIES[key] = tempfile.TemporaryDirectory()
            for name, data in self.sources.items():
                Path(copy.name, name).parent.mkdir(parents=True, exist_ok=True)
                Path(copy.name, name).write_bytes(data)
        return Path(_COPIES[key].name)

    def _import_from(self, folder: Path) -> None:
        """Forgets earlier versions of the modules, which a worker keeps between runs."""
        imported = self.sources.keys() - {self.file}
        modules = {Path(name).parts[0].removesuffix(".py") for name in imported}
        for name in [name for name in sys.modules if name.partition(".")[0] in modules]:
            del sys.modules[name]
        for name in imported:
            # Bytecode is trusted by the second of its file's last change, which can be too coarse.
            with suppress(OSError):
                Path(cache_from_source(str(folder / name))).unlink()
        sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
        importlib.invalidate_caches()


def error_text(error: BaseException) -> str:
    """Names an error, and the last line of a user's code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if is_users_file(frame.filename)]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"


@cache
def is_users_file(path: str) -> bool:
    """Tells a user's own code from that of Python, of p2mp and of installed packages."""
    ours, pythons = Path(__file__).parents[1], Path(ast.__file__).parent
    homes = [pythons, *(ours / name for name in _OUR_PACKAGES)]
    installed = {"site-packages", "dist-packages"} & set(Path(path).parts)
    return not (installed or path.startswith("<frozen") or set(homes) & set(Path(path).parents))


def users_modules() -> dict[str, ModuleType]:
    """The user's own modules that this process has imported."""
    found = {}
    for name, module in list(sys.modules.items()):
        # A lazy module is of another type, and would load itself if it were asked.
        own = vars(module) if type(module) is ModuleType else {}
        path = str(own.get("__file__"))
        if own.get("__name__") == name and path.endswith(".py") and is_users_file(path):
            found[name] = module
    return found


def _imported(source: bytes) -> Iterator[str]:
    """Yields the top-level name of each import, also of those inside functions."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # running the file reports it
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _files_of(module: str, folder: Path) -> list[Path]:
    """The source files of a module or package, if Python would take it from this folder."""
    if module == "p2mp" or module in sys.stdlib_module_names:
        return []
    spec = PathFinder.find_spec(module, [str(folder), *sys.path])
    if spec is None:
        return []
    if spec.origin == str(folder / f"{module}.py"):
        return [folder / f"{module}.py"]
    is_package = str(folder / module) in (spec.submodule_search_locations or ())
    return sorted((folder / module).rglob("*.py")) if is_package else []
