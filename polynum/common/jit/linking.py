"""Linking and optimizing a kernel with all that it calls, once.

Numba would do so for each inner function, and again inside each of its callers, which takes half
of its time. This rests on private parts of numba: where they have changed, its own way serves.
"""

from contextlib import suppress
from functools import cache
from graphlib import TopologicalSorter
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable


class _Inner(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into an outer kernel."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Outer(JITCodeLibrary):  # type: ignore[misc]
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        calls: dict[Any, list[Any]] = {}
        left = [self]
        while left:
            if (own := left.pop()) not in calls:
                calls[own] = own._linking_libraries if own is self or type(own) is _Inner else []
                left += calls[own]
        # Callers go first, as the linker drops what nothing calls yet.
        self._linking_libraries = [*TopologicalSorter(calls).static_order()][-2::-1]
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":  # or it could be taken for a namesake
                function.linkage = "internal"
        super()._optimize_final_module()


class _Linking(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        # A vector kernel runs a quarter faster if it is optimized before it is inlined.
        flags = self.state.flags
        kind = _Inner if flags.no_cpython_wrapper and not flags.fastmath else _Outer
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return Compiler.compile_extra(self, function)


class Pipeline(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        return (_Linking if _linking_works() else Compiler).compile_extra(self, function)


@cache
def _linking_works() -> bool:
    with suppress(Exception):
        inner = register_jitable(pipeline_class=_Linking, fastmath=False)(lambda x: x + 1)
        return bool(numba.njit(pipeline_class=_Linking)(lambda x: inner(x))(1) == 2)
    return False
