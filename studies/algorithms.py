"""The methods of a study: the built-in ones by name, and users' own algorithms."""

import pickle
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack, redirect_stdout
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..formulations.base import Problem
from ..network.support.errors import InputError, choose
from ..solvers.methods import METHODS
from .scripts import Script, users_modules

# A user's own method: from a problem to anything that `certify` takes.
Algorithm = Callable[[Problem], object]
# A built-in name, FILE.py:FUNCTION, a function, or a name to show with one of the last two.
GivenMethod = str | Algorithm | tuple[str, str | Algorithm]

_PAPERS_ALGORITHMS = {18: "2", 34: "3", 40: "4", 48: "5", 61: "4"}
_PARTS_OF_ALGORITHM5 = {"thp": " (a)", "zf": " (b)"}


@dataclass(frozen=True, eq=False)
class Method:
    """A built-in method, or a user's if it has `code`: a file, a function, or a pickled one."""

    name: str
    code: Script | Algorithm | bytes | None = field(default=None, repr=False)

    @property
    def is_built_in(self) -> bool:
        return self.code is None

    def load(self) -> Algorithm:
        assert self.code is not None
        with redirect_stdout(sys.stderr):  # standard output may be a JSON document
            if isinstance(self.code, bytes):
                return pickle.loads(self.code)
            return self.code.load() if isinstance(self.code, Script) else self.code

    def portable(self) -> "Method":
        """Returns the method in a form that another process or machine can load."""
        return replace(self, code=pickled(self.name, self.code)) if callable(self.code) else self

    def title(self, number: int, vectoring: str | None) -> str:
        """The name that a paper would give it in this problem."""
        if not self.is_built_in:
            return self.name
        if self.name == "paper":
            part = _PARTS_OF_ALGORITHM5.get(str(vectoring), "") if number == 48 else ""
            return f"Algorithm {_PAPERS_ALGORITHMS[number]}{part}"
        return "Algorithm 6" if self.name == "heuristic" else f"p2mp {self.name}"


def chosen_methods(given: Iterable[GivenMethod]) -> list[Method]:
    """Loads each user's file once, to fail before any work. No two methods get the same name."""
    methods: dict[str, Method] = {}
    listed = [given] if isinstance(given, str) or callable(given) else list(given)
    for index, item in enumerate(listed):
        if item in listed[:index]:
            continue
        method = _method_of(item)
        name, count = method.name, 1
        # A user's function must never pass for a built-in method.
        while not method.is_built_in and (name in methods or name in METHODS):
            count += 1
            name = f"{method.name} ({count})"
        methods[name] = replace(method, name=name)
    return list(methods.values())


def _method_of(given: GivenMethod) -> Method:
    name, target = given if isinstance(given, tuple) else ("", given)
    if callable(target):
        function = getattr(target, "func", target)  # that of a `functools.partial`
        return Method(name or getattr(function, "__name__", "own"), target)
    if not isinstance(target, str):
        raise InputError(f"method: {target!r} is no name and no function. Give one of those.")
    path, _, function_name = target.rpartition(":")
    if target.endswith(".py"):
        raise InputError(f"method: name the function too, as {target}:FUNCTION.")
    if not path.endswith(".py"):
        if name:
            raise InputError(f"method: only your own can be renamed. Give '{target}' alone.")
        return Method(choose("method", target, METHODS))
    if not name and not Path(path).is_file():
        name, _, path = path.rpartition("=")
    method = Method(name or function_name, Script.read(Path(path).expanduser(), function_name))
    method.load()
    return method


def pickled(name: str, function: object) -> bytes:
    """Pickles the user's own modules by value, so that workers need no copy of them."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in users_modules().values():
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(function)
        except Exception as error:
            raise InputError(
                f"'{name}' cannot be sent to a worker: {error}. Let it use nothing that cannot be "
                "pickled. A method can also go in a file, as FILE.py:FUNCTION."
            ) from error
