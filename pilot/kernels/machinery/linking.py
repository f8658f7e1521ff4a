"""Compile a routine only as a part of the kernels that call it.

numba optimises each function and makes machine code of it, and then does both again in each caller.
Our routines lie up to seven calls deep, so that would be most of a first fit's wait.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkedOnly(JITCodeLibrary):
    """These are two of numba's own steps. If it renames them, compiling is only slower again."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)


class RoutineCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        state = self.state
        state.library = _LinkedOnly(state.targetctx.codegen(), "routine")
