"""Compiles a step only as far as the kernels that inline it need.

Numba optimises each function together with all that it calls, and generates its machine code. For
a step both are wasted, and are done again at each level of calls. Skipping them takes Numba's
internals, so a release that has not been tried gets Numba's own compiler.
"""

from typing import Any

import numba
from numba.core import codegen, compiler

_NEWEST_TRIED = (0, 68)


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _StepCompiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        state: Any = self.state
        state.library = _UnoptimisedLibrary(state.targetctx.codegen(), func.__qualname__)
        state.flags = state.flags.copy()
        state.flags.no_compile = True
        result: Any = super().compile_extra(func)
        # Numba finds a step's code by a built-in function of its own, which Python never calls.
        entry_point = [].append
        result.target_context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


StepCompiler = _StepCompiler if numba.version_info.short <= _NEWEST_TRIED else compiler.Compiler
