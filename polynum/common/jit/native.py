"""The one place where marked functions become numba's, and meet the cache on disk."""

import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from polynum.common.jit import cache as disk
from polynum.common.jit import references
from polynum.common.jit.fingerprint import code_of, fingerprint
from polynum.common.jit.marks import MARKED

_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}
_OURS = [code_of(__name__), code_of(references.__name__)]
with suppress(ImportError):
    from polynum.common.jit import linking

    _OPTIONS["pipeline_class"] = linking.Pipeline
    _OURS.append(code_of(linking.__name__))

_SETTINGS = "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML"
_registered: set[Callable[..., Any]] = set()
_registering = threading.Lock()


@cache
def dispatcher(kernel: Callable[..., Any]) -> Any:
    with _registering:
        for function in MARKED.keys() - _registered:
            register_jitable(**MARKED[function], **_OPTIONS)(function)
            _registered.add(function)
    made = numba.njit(**MARKED[kernel], **_OPTIONS)(kernel)
    if made is not kernel:  # as it is under NUMBA_DISABLE_JIT
        made._cache = _Cache(kernel, getattr(made, "_cache", None))
    return made


def compile_for(kernel: Callable[..., Any], example: tuple[Any, ...]) -> None:
    if (made := dispatcher(kernel)) is not kernel and not made.signatures:
        made.compile(tuple(map(numba.typeof, example)))
        made.disable_compile()


class _Cache:
    """What a dispatcher asks of its cache. That is private to numba: any failure is a miss."""

    def __init__(self, kernel: Callable[..., Any], idle_cache: Any) -> None:
        self._kernel, self._idle_cache = kernel, idle_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._idle_cache, name)

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            signature, context = arguments
            if content := disk.read(self._key(signature, context.codegen())):
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(content))
        disk.tell(disk.COMPILING)
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        with suppress(Exception):
            signature, made = arguments
            if not made.library.has_dynamic_globals:  # addresses that hold in this process alone
                disk.write(self._key(signature, made.codegen), pickle.dumps(made._reduce()))

    def _key(self, signature: Any, codegen: Any) -> str:
        versions = sys.implementation.cache_tag, *(m.__version__ for m in (numba, llvmlite, np))
        settings = [str(getattr(numba.config, name, None)) for name in _SETTINGS]
        processor = codegen.magic_tuple()
        digest = fingerprint(self._kernel, signature, _OURS, versions, settings, processor)
        return f"{self._kernel.__name__}-{digest[:32]}"


class Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, start: Callable[[], None], end: Callable[[], None] = lambda: None) -> None:
        self._start, self._end = start, end

    def on_start(self, _: Any) -> None:
        self._start()

    def on_end(self, _: Any) -> None:
        self._end()


def watch(start: Callable[[], None], end: Callable[[], None]) -> None:
    """From now on, tell when numba compiles or loads anything, ours or not. The calls nest."""
    event.register("numba:compiler_lock", Listener(start, end))


class _Refused(BaseException):
    """The compiler would swallow a plain Exception."""


@contextmanager
def refusing_to_compile(refuses: Callable[[], bool]) -> Iterator[None]:
    """In here this thread asks before it compiles, and leaves the block if that is refused."""
    thread = threading.current_thread()

    def ask() -> None:
        if threading.current_thread() is thread and refuses():
            raise _Refused

    with suppress(_Refused), event.install_listener("numba:compile", Listener(ask)):
        yield
