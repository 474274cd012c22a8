"""Timing what is not a solve. Solves are timed by `polynum.bench.sweep`."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def timed(call: Callable[[], T], *, repeats: int = 3, warm_up: bool = True) -> tuple[float, T]:
    """The least time of `repeats` calls, and the last answer. One untimed call goes first."""
    if warm_up:
        call()
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - began)
    return min(seconds), answer


def command_seconds(*arguments: str, repeats: int = 5) -> float:
    """The least time of `python ARGUMENTS` in a fresh process, imports included."""
    command = [sys.executable, *arguments]
    return timed(
        lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL), repeats=repeats
    )[0]
