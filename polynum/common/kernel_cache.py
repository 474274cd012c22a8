"""Machine code on disk, for all of numba's kernels.

Numba's own cache watches one source file, and reads only a folder that it can write. This one is
keyed by all that a kernel calls and reads, and uses what another user compiled into the install.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

Dispatcher = TypeVar("Dispatcher")

NO_FOLDER = (
    "polynum: no folder can keep compiled code, so each run compiles anew; "
    "set NUMBA_CACHE_DIR to one that you can write"
)
_PACKAGE = Path(__file__).parents[1]


def cached(dispatcher: Dispatcher, stamp: str = "") -> Dispatcher:
    """Keep this `numba.njit` function on disk. `stamp` is whatever else its code depends on."""
    if hasattr(dispatcher, "py_func"):  # not so under NUMBA_DISABLE_JIT
        dispatcher._cache = _Cache(dispatcher, stamp)  # type: ignore[attr-defined]
    return dispatcher


def _folders() -> Iterator[Path]:
    """Where machine code may lie, in order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "polynum")
        return
    yield _PACKAGE / "__pycache__" / "kernels"
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    with suppress(RuntimeError):  # a user without a home
        yield Path(home or Path.home() / ".cache", "polynum")
    if private := _private_temporary_folder():
        yield private


def _private_temporary_folder() -> Path | None:
    """What is loaded gets run, so nobody else may have been able to put it there."""
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"polynum-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None


def writable_folder() -> Path | None:
    """Where new machine code goes; None if it can't be kept."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def warn_of_no_folder() -> None:
    print(NO_FOLDER, file=sys.stderr, flush=True)


class _Cache:
    """What a dispatcher asks of its cache."""

    cache_path = None

    def __init__(self, dispatcher: Any, stamp: str) -> None:
        self._dispatcher, self._stamp = dispatcher, stamp

    @cached_property
    def _name(self) -> str:
        digest = fingerprint(self._dispatcher, self._stamp)[:20]
        return f"{self._dispatcher.py_func.__name__.strip('<>')}-{digest}"

    def _index(self, folder: Path) -> Any:
        from numba.core.caching import IndexDataCacheFile

        return IndexDataCacheFile(str(folder), self._name, None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        key = signature, context.codegen().magic_tuple()
        for folder in _folders():
            with suppress(Exception):  # unreadable or damaged: compile anew
                if (data := self._index(folder).load(key)) is not None:
                    return CompileResult._rebuild(context, *data)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        if folder := writable_folder():
            index = self._index(folder)
            entry = (signature, compiled.codegen.magic_tuple()), compiled._reduce()
            with suppress(OSError):
                try:
                    index.save(*entry)
                except Exception:  # a damaged index
                    index.flush()
                    index.save(*entry)
                return
        warn_of_no_folder()


def fingerprint(kernel: Any, stamp: str = "") -> str:
    """A digest of a kernel's code, and of every function and constant that it can reach."""
    words = [sys.implementation.cache_tag, stamp, *_describe(kernel, {})]
    return hashlib.sha256("\0".join(words).encode()).hexdigest()


def _describe(thing: Any, seen: dict[int, int]) -> Iterator[str]:
    if hasattr(thing, "py_func"):
        yield from _describe(dict(thing.targetoptions), seen)
        thing = thing.py_func
    if isinstance(thing, FunctionType) and not thing.__module__.startswith(("numba", "numpy")):
        if id(thing) in seen:
            yield f"function {seen[id(thing)]}"
        else:
            seen[id(thing)] = len(seen)
            yield from _describe(_contents(thing), seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code.hex()
        yield from _describe((thing.co_names, thing.co_consts), seen)
    elif isinstance(thing, tuple | list | dict):
        yield f"{len(thing)} items"
        for item in sorted(thing.items()) if isinstance(thing, dict) else thing:
            yield from _describe(item, seen)
    elif isinstance(thing, set | frozenset):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype} {thing.shape} {thing.tobytes().hex()}"
    elif isinstance(thing, ModuleType) or callable(thing):
        yield f"{getattr(thing, '__name__', type(thing).__name__)} {getattr(thing, '_fields', '')}"
    else:
        yield repr(thing)


def _contents(function: FunctionType) -> list[Any]:
    """The code, and the values of the names in it, which the compiler takes as constants."""
    names = _names(function.__code__)
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    for owner in list(values):
        if isinstance(owner, ModuleType | type):
            home = owner.__module__ if isinstance(owner, type) else owner.__name__
            if home.startswith("polynum"):
                values += [getattr(owner, name) for name in names if hasattr(owner, name)]
    return [function.__code__, function.__defaults__, *values]


def _names(code: CodeType) -> list[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]
