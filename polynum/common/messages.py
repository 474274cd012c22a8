"""Warnings that point to the user's own line."""

import inspect
import traceback
import warnings
from itertools import takewhile
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str) -> None:
    """Report something that was assumed or left out, at the line of the user's script."""
    frames = traceback.walk_stack(inspect.currentframe())
    inside = takewhile(lambda entry: entry[0].f_code.co_filename.startswith(_PACKAGE), frames)
    warnings.warn(message, UserWarning, stacklevel=len(list(inside)) + 1)
