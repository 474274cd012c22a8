"""A digest of all that machine code depends on. Numba's own cache watches one source file."""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from polynum.common.jit.marks import MARKED

_OPAQUE = "numba", "numpy", __package__  # the cache adds their versions, or their code


def fingerprint(*things: Any) -> str:
    """Of kernels, types and plain values, and of every function and constant that they reach."""
    return hashlib.sha256("\0".join(_describe(things, {})).encode()).hexdigest()


@cache
def code_of(module: str) -> Any:
    """All of a module's code, from a zipped install too."""
    return sys.modules[module].__spec__.loader.get_code(module)  # type: ignore[union-attr]


def _describe(thing: Any, seen: dict[int, int]) -> Iterator[str]:
    thing = getattr(thing, "__wrapped__", thing)  # the function inside an intrinsic
    if isinstance(thing, FunctionType) and not thing.__module__.startswith(_OPAQUE):
        is_new = id(thing) not in seen
        yield f"{thing.__module__} {seen.setdefault(id(thing), len(seen))}"
        if is_new:
            yield from _describe(_contents(thing), seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code.hex()
        yield from _describe((thing.co_names, thing.co_varnames, thing.co_consts), seen)
    elif isinstance(thing, tuple | list | dict):
        yield f"{len(thing)} items {getattr(thing, '_fields', '')}"
        for item in sorted(thing.items()) if isinstance(thing, dict) else thing:
            yield from _describe(item, seen)
    elif isinstance(thing, set | frozenset):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype} {thing.shape} {thing.tobytes().hex()}"
    elif type(thing).__module__.startswith("numba") and hasattr(thing, "key"):  # a type
        kind = getattr(thing, "instance_class", None)  # its name leaves out a tuple's fields
        yield from _describe((kind, thing.types) if kind else str(thing), seen)
    elif isinstance(thing, ModuleType) or callable(thing):
        yield " ".join(str(getattr(thing, n, "")) for n in ("__module__", "__name__", "_fields"))
    else:
        yield repr(thing)


def _contents(function: FunctionType) -> list[Any]:
    """The code, and the values of the names in it, which the compiler takes as constants."""
    code, scope = function.__code__, function.__globals__
    # No name leads to an overload or to a type's layout, so a module with such counts whole.
    if any(getattr(own, "__module__", "") == "numba.core.extending" for own in scope.values()):
        code = code_of(function.__module__)
    names = _names(code)
    values = [scope[name] for name in names if name in scope]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    for owner in list(values):
        if isinstance(owner, ModuleType | type):
            home = owner.__module__ if isinstance(owner, type) else owner.__name__
            if home.startswith("polynum"):
                values += [getattr(owner, name) for name in names if hasattr(owner, name)]
    return [function.__code__, code, function.__defaults__, MARKED.get(function), *values]


def _names(code: CodeType) -> list[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]
