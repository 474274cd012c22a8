"""Where subtrees are searched: on threads of this process, or on a Dask cluster."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from polynum.search.clock import Clock
from polynum.search.kernels.state import Part
from polynum.search.subtree import Assignment, Outcome, explore

MOST_THREADS = 8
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


@contextmanager
def hire(count: int | None, scheduler: Any, notes: list[str]) -> Iterator[Workers | None]:
    """The workers that the options ask for; None for a search on its own."""
    if scheduler is not None:
        from polynum.search.cluster import connect

        with connect(scheduler, count, notes) as cluster:
            yield cluster
    elif (count := count or min(_cores(), MOST_THREADS)) == 1:
        yield None
    else:
        pool = ThreadPoolExecutor(count, thread_name_prefix="polynum search")
        try:
            yield Threads(count, pool)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _cores() -> int:
    if (allowed := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return max(int(allowed), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
