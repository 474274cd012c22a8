"""The one module of the search that imports numba: it turns marked functions into machine code."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from types import FunctionType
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

from polynum.search.kernels import state
from polynum.search.kernels.marks import MARKED, by_reference

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_registered: set[Callable[..., Any]] = set()


class NotCachedError(Exception):
    """The machine code is not on disk yet."""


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


def _fingerprint() -> str:
    """Numba watches only the file of the function it caches; this covers all that it calls."""
    files = {*map(inspect.getfile, MARKED), state.__file__}
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in sorted(files))).hexdigest()


class _Refusal(event.Listener):  # type: ignore[misc]
    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self.dispatcher:
            raise NotCachedError

    def on_end(self, ended: Any) -> None:
        """Nothing to undo."""


def build(entry: Callable[..., Any], example: tuple[Any, ...], *, cached_only: bool) -> Any:
    """Machine code of a kernel, for arguments typed like `example`."""
    for function in MARKED.keys() - _registered:
        register_jitable(**{**_OPTIONS, "fastmath": False, **MARKED[function]})(function)
        _registered.add(function)
    # Numba names its cache files after the function, so changed sources get new ones.
    renamed = FunctionType(entry.__code__, entry.__globals__)
    renamed.__qualname__ = f"{entry.__name__}_{_fingerprint()[:16]}"
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(renamed)
    with suppress(RuntimeError):  # no folder can be written to
        dispatcher.enable_caching()
    refusal = event.install_listener("numba:compile", _Refusal(dispatcher))
    with refusal if cached_only else nullcontext():
        dispatcher.compile(tuple(map(numba.typeof, example)))
    dispatcher.disable_compile()
    return dispatcher
