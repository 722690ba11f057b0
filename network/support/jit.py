"""Compiles kernels with Numba, and spreads them over threads.

A kernel's signature comes from its annotations, so it is compiled, or loaded from the cache, when
its module is imported. No solve's clock ever includes that.
"""

import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Annotated, Any, TypeVar, get_type_hints

import numba
from numba import types
from numba.core import config, event


def _array(dtype: Any, dimensions: int, readonly: bool = True) -> Any:
    return types.Array(dtype, dimensions, "C", readonly=readonly)


F1 = Annotated[Any, _array(types.float64, 1)]
F2 = Annotated[Any, _array(types.float64, 2)]
F3 = Annotated[Any, _array(types.float64, 3)]
F4 = Annotated[Any, _array(types.float64, 4)]
I1 = Annotated[Any, _array(types.int64, 1)]
I2 = Annotated[Any, _array(types.int64, 2)]
I3 = Annotated[Any, _array(types.int64, 3)]
C3 = Annotated[Any, _array(types.complex128, 3)]
OutF1 = Annotated[Any, _array(types.float64, 1, False)]
OutF2 = Annotated[Any, _array(types.float64, 2, False)]
OutF3 = Annotated[Any, _array(types.float64, 3, False)]
OutF4 = Annotated[Any, _array(types.float64, 4, False)]
OutI1 = Annotated[Any, _array(types.int64, 1, False)]
OutI2 = Annotated[Any, _array(types.int64, 2, False)]
OutC3 = Annotated[Any, _array(types.complex128, 3, False)]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
# Fixed, so that sums are taken in the same order whatever the number of threads.
_CHUNKS = 4
# Below about this many inner steps, waking a thread costs more than it saves.
_THREADED_WORK = 100_000

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Value = TypeVar("_Value")


@cache
def _announce() -> None:
    logging.getLogger("p2mp").warning("Compiling p2mp's kernels. This takes a few seconds, once.")


class _Announcer(event.Listener):
    def on_start(self, event: Any) -> None:
        _announce()

    def on_end(self, event: Any) -> None:
        pass


def inner_kernel(function: _Function) -> _Function:
    """For a kernel that allocates nothing. Counting references would take most of its time."""
    return kernel(function, _nrt=False)


def kernel(function: _Function, **options: Any) -> _Function:
    hints = get_type_hints(function, include_extras=True)
    del hints["return"]
    signature = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints.values())
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache
        compiled = numba.njit(**options)(function)
    if not vars(config)["DISABLE_JIT"]:
        with event.install_listener("numba:compile", _Announcer()):
            compiled.compile(signature)
        compiled.disable_compile()
    return compiled


def thread_count() -> int:
    """Follows NUMBA_NUM_THREADS, which defaults to the number of cores."""
    return min(_CHUNKS, vars(config)["NUMBA_NUM_THREADS"])


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, since a forked child inherits the pool without its threads.
    return ThreadPoolExecutor(threads, thread_name_prefix="p2mp")


def over_chunks(task: Callable[[int, int], _Value], count: int, work: float) -> list[_Value]:
    """Calls `task(first, last)` on ranges that cover `count`, in threads if `work` is large."""
    if work < _THREADED_WORK:
        return [task(0, count)]
    edges = [count * index // _CHUNKS for index in range(_CHUNKS + 1)]
    run = map if thread_count() == 1 else _pool(thread_count(), os.getpid()).map
    return list(run(task, edges[:-1], edges[1:]))
