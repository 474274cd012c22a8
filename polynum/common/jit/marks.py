"""Marks for the functions that get compiled, which stay plain Python. Marks may be stacked."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
State = TypeVar("State")

MARKED: dict[Callable[..., Any], dict[str, Any]] = {}  # with numba's options
# Every option is stated, or a kernel would take it from its caller.
_PLAIN = {"error_model": "numpy", "_nrt": False, "fastmath": False, "forceinline": False}


def _mark(**options: Any) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        MARKED[function] = MARKED.get(function, _PLAIN) | options
        return function

    return mark


kernel = _mark()  # it makes no array or list, and so need not count references
allocating_kernel = _mark(_nrt=True)
inline_kernel = _mark(forceinline=True)
vector_kernel = _mark(fastmath={"reassoc", "contract"})  # it reorders sums: not for bounds


def by_reference(state: State) -> State:
    """Compiled, this turns a named tuple into a pointer, so that calls do not copy it."""
    return state
