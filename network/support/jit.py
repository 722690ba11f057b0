"""Compiles kernels with Numba.

A `kernel` is what Python calls. It takes numbers, arrays and named tuples of those, and is made of
`step`s. Its one signature comes from its annotations. It is loaded from the cache, or compiled, at
its first call, and the solve's clock stands still meanwhile.
"""

import gc
import logging
import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any, TypeVar, cast, get_origin, get_type_hints

import numba
from numba import types
from numba.core import config
from numba.extending import register_jitable, typeof_impl

from . import kernel_cache
from .arrays import Compiled
from .second_compiler import second_compiler
from .solve_clock import clock_paused, solve_clock_s
from .step_compiler import StepCompiler
from .threads import thread_count

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Kernels that are compiled within this much work of each other share one message.
_QUIET_S = 10.0

_Function = TypeVar("_Function", bound=Callable[..., Any])
_declared: list["_Kernel"] = []
_preparing = threading.Lock()
_announced_s = -math.inf


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        hints = get_type_hints(function, include_extras=True)
        del hints["return"]
        self.name = f"{function.__module__}:{function.__name__}"
        self.signature = tuple(map(_numba_type, hints.values()))
        self.dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
        self.is_ready = False

    def __call__(self, *arguments: Any) -> Any:
        if not self.is_ready:
            self.prepare()
        return self.dispatcher(*arguments)

    @property
    def file_name(self) -> str:
        return kernel_cache.file_name(self.dispatcher.py_func, self.signature)

    def prepare(self) -> None:
        with _preparing:
            if self.is_ready:
                return
            with clock_paused():
                is_loaded = kernel_cache.load(self.file_name, self.dispatcher)
            if not is_loaded:
                with clock_paused(f"compiling the kernel {self.dispatcher.__name__.strip('_')}"):
                    self._compile()
            self.dispatcher.disable_compile()
            self.is_ready = True

    def _compile(self) -> None:
        _announce()
        free = second_compiler(os.getpid()).claim(self.name)
        compile_ahead()
        free.wait()
        if not kernel_cache.load(self.file_name, self.dispatcher):
            with _without_collecting():
                self.dispatcher.compile(self.signature)
            kernel_cache.save(self.file_name, self.dispatcher)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def compile_ahead() -> None:
    """Has a second process compile what is still missing, if there are two cores and a cache."""
    if thread_count() > 1 and any(_missing()) and kernel_cache.writable_folder():
        _announce()
        second_compiler(os.getpid()).start(_missing)


def _missing() -> Iterator[str]:
    """Yields the kernels of the imported modules that are still to be compiled."""
    for each in _declared:
        if not each.is_ready and not kernel_cache.holds(each.file_name):
            yield each.name


def _announce() -> None:
    global _announced_s
    if solve_clock_s() > _announced_s + _QUIET_S:
        folder = kernel_cache.writable_folder()
        later = f"Later runs load them from {folder}."
        if folder is None:
            later = "No cache can be written: set NUMBA_CACHE_DIR to a folder that can."
        logging.getLogger("p2mp").warning(f"Compiling p2mp's kernels, for some seconds. {later}")
    _announced_s = solve_clock_s()


def kernel(function: _Function) -> _Function:
    if vars(config)["DISABLE_JIT"]:
        return function
    _declared.append(_Kernel(function))
    return cast(_Function, _declared[-1])


def step(function: _Function) -> _Function:
    """Marks a function that kernels call, and that is inlined into each of them.

    It may not allocate, nor return an array: counting references would take most of its time.
    """
    options = {"_nrt": False, "forceinline": True, "pipeline_class": StepCompiler}
    register_jitable(**options, **_OPTIONS)(function)
    return function


def allocating_step(function: _Function) -> _Function:
    """Marks a step that may allocate, to make a kernel's scratch arrays."""
    register_jitable(pipeline_class=StepCompiler, **_OPTIONS)(function)
    return function


@cache
def _numba_type(hint: Any) -> types.Type:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if get_origin(hint) is Annotated:
        array: Compiled = hint.__metadata__[0]
        return types.Array(getattr(types, array.dtype), array.dimensions, "C", not array.written)
    declared = [_numba_type(field) for field in get_type_hints(hint, include_extras=True).values()]

    # Numba accepts a writable array for a read-only one, but by itself not inside a tuple.
    @typeof_impl.register(hint)
    def as_declared(value: tuple[object, ...], _: object) -> types.Type:
        fields = []
        for item, wanted in zip(value, declared, strict=True):
            found = numba.typeof(item)
            matches = isinstance(found, types.Array) and found.copy(readonly=True) == wanted
            fields.append(wanted if matches else found)
        return cast(types.Type, types.BaseTuple.from_types(fields, hint))

    return cast(types.Type, types.BaseTuple.from_types(declared, hint))
