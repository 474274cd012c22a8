"""Marks for the functions that get compiled; marking them does not import numba."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
State = TypeVar("State")

MARKED: dict[Callable[..., Any], dict[str, Any]] = {}


def kernel(function: Function) -> Function:
    """Let compiled code call this function."""
    MARKED[function] = {}
    return function


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered for vector units. No bound may rest on one."""
    MARKED[function] = {"fastmath": {"reassoc", "contract"}}
    return function


def allocating_kernel(function: Function) -> Function:
    """A kernel that builds lists. The others run without reference counting, which is faster."""
    MARKED[function] = {"_nrt": True}
    return function


def by_reference(state: State) -> State:
    """Compiled, this turns a named tuple into a pointer, so that calls do not copy it."""
    return state
