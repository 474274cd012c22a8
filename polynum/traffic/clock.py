"""The time limit, the history and the progress line of one question."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

from polynum.common.progress import status_line
from polynum.result import Step, Stop

Progress: TypeAlias = bool | Callable[[Step], object] | None


class Halt(Exception):
    """The work must end here. What it has found so far stands."""

    def __init__(self, stop: Stop) -> None:
        super().__init__(stop)
        self.stop = stop


class Clock:
    def __init__(self, time_limit: float | None = None, progress: Progress = False) -> None:
        self._began, self._progress = time.perf_counter(), progress
        self._limit = math.inf if time_limit is None else time_limit
        self._show: Callable[[str], None] = lambda text: None
        self.history: list[Step] = []
        self.stop = Stop.CONVERGED

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        return max(self._limit - self.seconds, 0.0)

    def check(self) -> None:
        if not self.seconds_left:
            raise Halt(Stop.TIME_LIMIT)

    def record(self, value: float, bound: float, detail: str = "") -> None:
        self.history.append(Step(self.seconds, value, bound))
        if callable(self._progress):
            self._progress(self.history[-1])
        self._show(f"value {value:.7g}  bound {bound:.7g}  {detail}")

    @contextmanager
    def running(self) -> Iterator[None]:
        """Show progress, and turn a halt or Ctrl-C into `stop`."""
        shown = False if callable(self._progress) else self._progress
        try:
            with status_line(shown) as self._show, np.errstate(all="ignore"):
                yield
        except Halt as halt:
            self.stop = halt.stop
        except KeyboardInterrupt:
            self.stop = Stop.INTERRUPTED
