"""The methods of a sweep: polynum's own, peers, and the user's heuristics."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

from polynum.bench.peers import PEERS, Peer
from polynum.common.names import suggestion
from polynum.errors import MethodError
from polynum.problem import Problem
from polynum.run import Method
from polynum.solve import METHODS

Contestant: TypeAlias = str | Method | Peer | Callable[[Problem], Any]


def as_contestants(methods: Any) -> dict[str, Contestant]:
    """The contestants by label, from one of them, a list, or a dict by label."""
    if isinstance(methods, Mapping):
        labelled = [(str(label), entry) for label, entry in methods.items()]
    else:
        several = isinstance(methods, Iterable) and not isinstance(methods, str)
        labelled = [(_label(entry), entry) for entry in (methods if several else [methods])]
    contestants: dict[str, Contestant] = {}
    for label, entry in labelled:
        if label in contestants:
            raise MethodError(f"two methods are called {label!r}; a dict by label names each")
        contestants[label] = _contestant(entry)
    if not contestants:
        raise MethodError("a sweep needs at least one method")
    return contestants


def _label(entry: Any) -> str:
    if isinstance(entry, str):
        return entry
    if isinstance(entry, Method):
        return entry.name
    if isinstance(entry, partial):
        return _label(entry.func)
    return str(getattr(entry, "__name__", type(entry).__name__))


def _contestant(entry: Any) -> Contestant:
    if isinstance(entry, type) and issubclass(entry, Method):
        raise MethodError(f"the method is the class {entry.__name__}; call it, with brackets")
    if isinstance(entry, Method) or callable(entry):
        contestant: Contestant = entry
        return contestant
    if not isinstance(entry, str):
        raise MethodError(
            f"a method is a name, an options object or a function to rates, not {entry!r:.60}"
        )
    if entry in PEERS:
        return PEERS[entry].installed()
    if entry != "auto" and entry not in METHODS:
        known = ["auto", *METHODS, *PEERS]
        advice = suggestion(entry, known) or f"; the methods are {', '.join(known)}"
        raise MethodError(f"unknown method {entry!r:.60}{advice}")
    return entry
