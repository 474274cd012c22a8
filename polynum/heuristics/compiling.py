"""How a loop is compiled. Import this only where compiling pays: numba takes a while to load."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from polynum.common.kernel_cache import cached

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    return cast(_Function, cached(numba.njit(nogil=True, error_model="numpy")(function)))


def lean_kernel(function: _Function) -> _Function:
    """A kernel that makes no array. It counts no references, so calls between such are free."""
    options = {"nogil": True, "error_model": "numpy", "_nrt": False, "forceinline": True}
    return cast(_Function, cached(numba.njit(**options)(function)))
