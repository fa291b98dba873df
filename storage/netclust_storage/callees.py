"""Compiling a kernel that another calls no further than linking it needs.

Numba gives every function a wrapper for Python, optimises it and makes machine code of it, only to
do the last two again inside each caller. That is a third of a first run's compiling.

This rests on Numba's internals, so `compiling.py` uses it only with the releases it was tried on.
"""

from functools import cached_property
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _ForLinking(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Each function has been simplified on its own, and the caller does the rest."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CalleeCompiler(Compiler):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = True
        state.library = _ForLinking(state.targetctx.codegen(), "callee")


class _Callee(CPUDispatcher):
    def add_overload(self, result: Any) -> None:
        """Callers look a function up by its entry point. With none, its descriptor serves."""
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=result.fndesc)


class Kernel(CPUDispatcher):
    """Python calls this, and other kernels call its `callee`."""

    @cached_property
    def callee(self) -> Any:
        options = self.targetoptions
        return _Callee(self.py_func, targetoptions=options, pipeline_class=_CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_
