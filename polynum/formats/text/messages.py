"""How the readers word their errors and warnings."""

import inspect
import traceback
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

from polynum.common.names import suggestion
from polynum.errors import ModelError

_PACKAGE = str(Path(__file__).parents[2])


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


def warn(message: str) -> None:
    """Report something that was assumed or left out, at the line of the user's script."""
    frames = traceback.walk_stack(inspect.currentframe())
    inside = takewhile(lambda entry: entry[0].f_code.co_filename.startswith(_PACKAGE), frames)
    warnings.warn(message, UserWarning, stacklevel=len(list(inside)) + 1)
