"""Where subtrees are searched: on threads of this process, or on a Dask cluster."""

from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from polynum.search.clock import Clock
from polynum.search.tree.kernels.state import Part
from polynum.search.tree.parallel.subtree import Assignment, Outcome, explore

POLL = 0.02  # seconds between looks at the clock


class Workers(ABC):
    count: int
    least_work: int  # a tree that finishes in less is not worth sharing
    task_work: int

    @abstractmethod
    def submit(self, part: Part, task: Assignment, clock: Clock) -> Any:
        """Start on an assignment, and return a handle for `result`."""

    @abstractmethod
    def result(self, handle: Any, clock: Clock) -> Outcome | None:
        """Wait for an outcome; None if the time is up first."""


class Threads(Workers):
    """Compiled kernels release the interpreter's lock, so threads use all cores."""

    least_work, task_work = 30_000_000, 40_000_000

    def __init__(self, count: int, pool: ThreadPoolExecutor) -> None:
        self.count, self._pool = count, pool

    def submit(self, part: Part, task: Assignment, clock: Clock) -> Any:
        return self._pool.submit(explore, part, task, clock)

    def result(self, handle: Any, clock: Clock) -> Outcome | None:
        while not clock.is_up:
            with suppress(TimeoutError):
                outcome: Outcome = handle.result(min(POLL, clock.seconds_left))
                return outcome
        return None
