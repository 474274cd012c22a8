"""How a loop is compiled. Import this only where compiling pays: numba takes a while to load."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # no folder can be written for the cache
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))
