"""Running the compiled loops on two cores, in an order that never depends on timing.

A task is a generator. It yields each heavy job as a function, and is sent that function's result.
Two tasks take turns in Python, and their jobs run side by side.
"""

import os
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.decomposition.tariffs.kernels.decisions import believe, round_greedily, tighten
from polynum.decomposition.tariffs.kernels.sweeps import evaluate, sweep
from polynum.decomposition.tariffs.layout import Beliefs, Layout, State, new_beliefs, new_workspace

_Result = TypeVar("_Result")
Job: TypeAlias = Callable[[], Any]
Task: TypeAlias = Generator[Job, Any, _Result]

# A step of 0.5 makes flow and link agree at once. A shorter one keeps more momentum stable, and
# momentum is what carries a change along a chain of links. Two workers may step at once.
STEP, SHARED_STEP, MOMENTUM = 0.35, 0.25, 0.88
_WORTH_A_THREAD = 400_000  # work; handing over a shorter job costs more than it saves
_CALL_WORK = 40_000


class Worker:
    """The compiled loops on one thread's scratch arrays. It counts work in about nanoseconds."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.space = layout, new_workspace(layout)
        self.work = 0
        self._links = np.arange(len(layout.units))
        self._sweep_work = 0

    def sweep(
        self, state: State, before: State, temperatures: Floats, links: Ints | None = None
    ) -> None:
        """Visit all links, or these while another worker visits the rest."""
        links, step = (self._links, STEP) if links is None else (links, SHARED_STEP)
        done = sweep(self.layout, state, before, self.space, links, temperatures, step, MOMENTUM)
        self._sweep_work = done // len(temperatures)
        self.work += done + _CALL_WORK

    def evaluate(self, state: State) -> float:
        self.work += self._sweep_work + _CALL_WORK
        return evaluate(self.layout, state, self.space)

    def tighten(self, state: State, cutoff: float) -> float:
        """After `evaluate`. Returns a bound on what it has dropped."""
        return tighten(self.layout, state.alive, self.space.ceiling, cutoff)[1]

    def believe(self, state: State, temperature: float) -> Beliefs:
        beliefs = new_beliefs(self.layout)
        believe(self.layout, state.alive, self.space, temperature, beliefs)
        self.work += 10 * len(state.alive) + _CALL_WORK
        return beliefs

    def round(self, state: State, beliefs: Beliefs) -> tuple[float, Ints]:
        """Samples that fit together, with the surest flows served first, and their value."""
        order, chosen = np.argsort(beliefs.doubt, kind="stable"), beliefs.likeliest.copy()
        self.work += 5 * len(self.layout.load) + _CALL_WORK
        return round_greedily(self.layout, state.alive, self.space.net, order, chosen), chosen


class Pair:
    """Two workers. With one core they do the same, one after the other."""

    def __init__(self, layout: Layout) -> None:
        self.workers = Worker(layout), Worker(layout)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._thread = ThreadPoolExecutor(1, "polynum tariffs") if (cores or 1) > 1 else None
        self._last_work = 0

    def run(self, one: Job, other: Job) -> tuple[Any, Any]:
        before = [worker.work for worker in self.workers]
        if self._thread is None or self._last_work < _WORTH_A_THREAD:
            results = one(), other()
        else:
            pending = self._thread.submit(other)
            results = one(), pending.result()
        self._last_work = max(w.work - work for w, work in zip(self.workers, before, strict=True))
        return results

    def interleave(self, one: Task[None], other: Task[None]) -> Iterator[None]:
        """Yield after each pair of jobs, until either task ends."""
        results: tuple[Any, Any] = None, None
        while True:
            try:
                jobs = one.send(results[0]), other.send(results[1])
            except StopIteration:
                return
            results = self.run(*jobs)
            yield

    @property
    def work(self) -> int:
        """The mean of the two, which is about the time that has passed."""
        return sum(worker.work for worker in self.workers) // 2

    def close(self) -> None:
        if self._thread is not None:
            self._thread.shutdown()
