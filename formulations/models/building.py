"""Makes a large Pyomo model quick to build."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Model = TypeVar("_Model")


def without_collecting(build: Callable[_Arguments, _Model]) -> Callable[_Arguments, _Model]:
    """Python's garbage collector would walk a million new objects again and again."""

    @wraps(build)
    def paused(*given: _Arguments.args, **named: _Arguments.kwargs) -> _Model:
        from pyomo.common.gc_manager import PauseGC

        with PauseGC():
            return build(*given, **named)

    return paused
