"""Running the compiled loops on two cores, in an order that never depends on timing.

A task is a generator. It yields each heavy job as a function, and is sent that function's result.
Two tasks take turns in Python, and their jobs run side by side.
"""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial, reduce
from operator import or_
from typing import Any, TypeAlias, TypeVar, get_type_hints

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints
from polynum.common.jit import compiled
from polynum.common.threads import cores
from polynum.search.tariffs.kernels.bound import evaluate, tighten
from polynum.search.tariffs.kernels.decisions import read_fractional, round_greedily
from polynum.search.tariffs.kernels.sweeps import sweep
from polynum.search.tariffs.layout import Fractional, Layout, State, new_workspace

_Result = TypeVar("_Result")
Job: TypeAlias = Callable[[], Any]
Task: TypeAlias = Generator[Job, Any, _Result]

_WORTH_A_THREAD = 400_000  # work; handing over a shorter job costs more than it saves
_CALL_WORK = 40_000


class Worker:
    """The compiled loops on one thread's scratch arrays. It counts work in about nanoseconds."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.space = layout, new_workspace(layout)
        self.work = self.sweep_work = 0

    def sweep(self, state: State, before: State, temperatures: Floats) -> None:
        """`before` is the state one sweep ago, which gives the next its momentum."""
        layout, links = self.layout, np.arange(len(self.layout.units))
        done = compiled(sweep)(layout, state, before, self.space, links, temperatures, True)
        self.sweep_work = done // len(temperatures)
        self.work += done + _CALL_WORK

    def evaluate(self, state: State) -> float:
        self.work += self.sweep_work + _CALL_WORK
        return compiled(evaluate)(self.layout, state, self.space)

    def sweep_and_bound(self, state: State, before: State, temperatures: Floats) -> float:
        self.sweep(state, before, temperatures)
        return self.evaluate(state)

    def tighten(self, state: State, cutoff: float) -> float:
        """After `evaluate`. Returns a bound on what it has dropped."""
        return compiled(tighten)(self.layout, state.alive, self.space.ceiling, cutoff)

    def fractional(self, state: State, temperature: float) -> Fractional:
        """After a sweep or `evaluate`, whose ceilings it overwrites."""
        kinds = int, float, float, int, int, float, float
        solution = Fractional(*(np.zeros(len(self.layout.sample_start) - 1, k) for k in kinds))
        compiled(read_fractional)(self.layout, state, self.space, temperature, solution)
        self.work += 10 * len(state.alive) + _CALL_WORK
        return solution

    def round(self, state: State, solution: Fractional) -> tuple[float, Ints]:
        """Samples that fit together, with the surest flows served first, and their value."""
        order, chosen = np.argsort(solution.fractionality, kind="stable"), solution.likeliest.copy()
        self.work += 5 * len(self.layout.load) + _CALL_WORK
        value = compiled(round_greedily)(self.layout, state.alive, self.space.net, order, chosen)
        return value, chosen


class Pair:
    """Two workers. With one core they do the same, one after the other."""

    def __init__(self, layout: Layout) -> None:
        self.workers = Worker(layout), Worker(layout)
        self._thread = ThreadPoolExecutor(1, "polynum tariffs") if cores() > 1 else None
        self._last_work = 0
        self._swept = False

    def sweep(self, state: State, before: State, temperature: float) -> None:
        """One sweep. Where it is long, the two share out links that have no flow in common."""
        (first, second), temperatures = self.workers, np.array([temperature])
        if not self._swept or first.sweep_work < _WORTH_A_THREAD * 2 * len(self._batches):
            first.sweep(state, before, temperatures)
            self._swept = True
            return
        visit, space = partial(compiled(sweep), first.layout, state, before), first.space
        shared = second.space._replace(
            net=space.net, active=space.active, active_end=space.active_end
        )
        first.work += visit(space, np.zeros(0, int), temperatures, True)
        for links in self._batches:
            jobs = (
                partial(visit, own, half, temperatures, False)
                for own, half in ((space, links[::2].copy()), (shared, links[1::2].copy()))
            )
            self._last_work = _WORTH_A_THREAD
            for worker, work in zip(self.workers, self.run(*jobs), strict=True):
                worker.work += work

    @cached_property
    def _batches(self) -> list[Ints]:
        """The links, in sets of which no two share a flow: a greedy colouring."""
        layout = self.workers[0].layout
        taken, batch = [0] * (len(layout.sample_start) - 1), np.zeros(len(layout.units), int)
        for link, flows in enumerate(np.split(layout.flow, layout.entry_start[1:-1])):
            used = reduce(or_, (taken[flow] for flow in flows.tolist()), 0)
            lowest = ~used & (used + 1)  # each flow has a bit set for each batch that it is in
            batch[link] = lowest.bit_length() - 1
            for flow in flows.tolist():
                taken[flow] |= lowest
        return [np.flatnonzero(batch == number) for number in range(batch.max(initial=0) + 1)]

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
        """That of the busier one, which is about the time that has passed."""
        return max(worker.work for worker in self.workers)

    def close(self) -> None:
        if self._thread is not None:
            self._thread.shutdown()


def idle() -> Task[None]:
    """A task whose jobs do nothing."""
    while True:
        yield lambda: None


def build() -> None:
    """Run each kernel on a relaxation with no flows."""
    kinds = {Floats: float, Ints: int, Bools: bool}
    arrays: list[Any] = [np.zeros(0, kinds[kind]) for kind in get_type_hints(Layout).values()]
    layout = Layout(*arrays)._replace(sample_start=np.zeros(1, int), entry_start=np.zeros(1, int))
    worker, state = Worker(layout), State(np.zeros(0), np.zeros(0), np.zeros(0, bool))
    worker.sweep_and_bound(state, state, np.ones(1))
    worker.tighten(state, 0.0)
    worker.round(state, worker.fractional(state, 1.0))
