"""Where subtrees are searched: on threads of this process, or on a Dask cluster."""

from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from polynum.common.clock import Clock
from polynum.search.tree.kernels.state import Part
from polynum.search.tree.parallel.subtree import Assignment, Outcome, explore

POLL = 0.02  # seconds between looks at the clock


class Workers(ABC):
    tasks: int  # assignments that are out at once
    least_work: int  # a tree that finishes in less is not worth sharing
    task_work: int

    @abstractmethod
    def submit(self, part: Part, task: Assignment, clock: Clock) -> Any:
        """Start on an assignment, and return a handle for `result`."""

    @abstractmethod
    def result(self, handle: Any, clock: Clock) -> Outcome | None:
        """Wait for an outcome; None if the time is up first."""


class Threads(Workers):
    """Compiled kernels release the interpreter's lock, so threads use all cores.

    One thread takes the same assignments as two, when their outcomes are due.
    """

    least_work, task_work = 30_000_000, 40_000_000

    def __init__(self, count: int) -> None:
        self.tasks, self._ended = 2 * max(count, 2), Clock()
        self._pool = ThreadPoolExecutor(count, "polynum search") if count > 1 else None

    def submit(self, part: Part, task: Assignment, clock: Clock) -> Any:
        if self._pool is None:
            return partial(explore, part, task, clock)
        return self._pool.submit(explore, part, task, self._ended)

    def result(self, handle: Any, clock: Clock) -> Outcome | None:
        while not clock.is_up:
            with suppress(TimeoutError):
                seconds = min(POLL, clock.seconds_left)
                outcome: Outcome = handle() if self._pool is None else handle.result(seconds)
                return outcome
        return None

    def close(self) -> None:
        self._ended.expire()  # which stops the threads that are still searching
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=True)
