"""How the readers word their errors and warnings."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from polynum.common.messages import warn
from polynum.common.names import suggestion
from polynum.errors import ModelError

__all__ = ["at", "check_keys", "count", "each_at", "listed", "quote", "warn"]
_T = TypeVar("_T")


def quote(value: object) -> str:
    """The value as it was written, cut short and with control characters spelled out."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def listed(items: Sequence[str], most: int = 20) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if items[most:] else "")


def check_keys(keys: Iterable[object], known: tuple[str, ...]) -> None:
    for key in keys:
        if key not in known:
            hint = suggestion(str(key).lower(), known) or f"; the keys are {', '.join(known)}"
            raise ModelError(f"unknown key {quote(key)}{hint}")


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put a place (a file, a line, a flow) in front of any ModelError raised inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(str(error) if place is None else f"{place}: {error}") from None


def each_at(
    read: Callable[[Any], _T], cells: Iterable[Any], place: Callable[[int], str]
) -> list[_T]:
    """What `read` makes of each cell. As with `at`, but only a cell that fails needs its place."""
    results: list[_T] = []
    try:
        for cell in cells:
            results.append(read(cell))
    except ModelError as error:
        raise ModelError(f"{place(len(results))}: {error}") from None
    return results
