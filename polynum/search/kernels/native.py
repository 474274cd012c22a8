"""The one module of the search that imports numba: it turns marked functions into machine code."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils, event, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from polynum.common.kernel_cache import cached
from polynum.search.kernels.marks import MARKED, by_reference

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_registered: set[Callable[..., Any]] = set()


class NotCachedError(BaseException):
    """The machine code is not on disk yet. The compiler would swallow a plain Exception."""


class Reference(types.Type):  # type: ignore[misc]
    """A pointer to a named tuple. By value, each call would copy several hundred words."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"Reference{self.target.instance_class.__name__}", ()


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _ReferenceFields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        field = kind.target[kind.target.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read_field(_context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, index)
    return (
        address if isinstance(kind.target[index], types.BaseNamedTuple) else builder.load(address)
    )


@type_callable(by_reference)  # type: ignore[untyped-decorator]
def _type_reference(_context: Any) -> Callable[[Any], Reference]:
    return lambda target: Reference(target)  # numba reads a function's signature


@lower_builtin(by_reference, types.BaseNamedTuple)  # type: ignore[untyped-decorator]
def _take_reference(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


def _stamp() -> str:
    """What shapes the machine code, besides the functions and constants that a kernel reaches."""
    marks = [f"{f.__name__} {sorted(options)}" for f, options in MARKED.items() if options]
    return Path(__file__).read_text() + repr(sorted(marks))


class _Refusal(event.Listener):  # type: ignore[misc]
    def __init__(self, refuses: Callable[[], bool]) -> None:
        self._refuses, self._thread = refuses, threading.current_thread()

    def on_start(self, started: Any) -> None:
        if threading.current_thread() is self._thread and self._refuses():
            raise NotCachedError

    def on_end(self, ended: Any) -> None:
        """Nothing to undo."""


def refusing_to_compile(refuses: Callable[[], bool]) -> Any:
    """A context in which this thread asks before it compiles, and may raise NotCachedError."""
    return event.install_listener("numba:compile", _Refusal(refuses))


def build(entry: Callable[..., Any], example: tuple[Any, ...]) -> Any:
    """Machine code of a kernel, for arguments typed like `example`."""
    for function in MARKED.keys() - _registered:
        register_jitable(**{**_OPTIONS, "fastmath": False, **MARKED[function]})(function)
        _registered.add(function)
    dispatcher = cached(numba.njit(nogil=True, **_OPTIONS)(entry), _stamp())
    dispatcher.compile(tuple(map(numba.typeof, example)))
    dispatcher.disable_compile()
    return dispatcher
