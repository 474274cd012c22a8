"""Subtrees on a Dask cluster. Dask reruns the tasks of a worker that dies."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from time import perf_counter
from typing import Any, NamedTuple

from polynum.common.clock import Clock
from polynum.errors import MethodError
from polynum.search.tree.kernels.state import Part
from polynum.search.tree.parallel.subtree import Assignment, Outcome, explore
from polynum.search.tree.parallel.workers import POLL, Workers

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 5  # how long a cluster may have no worker before the search goes on here


class _Handle(NamedTuple):
    future: Any
    part: Part
    task: Assignment


class _Payload:
    """One opaque argument: Dask would walk through tuples, looking for tasks."""

    def __init__(self, part: Part, task: Assignment) -> None:
        self.part, self.task = part, task


def _explore_payload(payload: _Payload) -> Outcome:
    return explore(payload.part, payload.task)


class Cluster(Workers):
    """If the cluster fails altogether, the assignments are searched in this process."""

    least_work, task_work = 10_000_000, 150_000_000

    def __init__(self, client: Any, count: int | None, notes: list[str]) -> None:
        self._client, self._notes, self._failed = client, notes, False
        self.tasks = 2 * (count or max(sum(client.nthreads().values()), 1))
        self._pending: set[Any] = set()

    def submit(self, part: Part, task: Assignment, clock: Clock) -> _Handle:
        future = None
        with self._surviving():
            if not self._failed:
                future = self._client.submit(_explore_payload, _Payload(part, task), pure=False)
                self._pending.add(future)
        return _Handle(future, part, task)

    def result(self, handle: _Handle, clock: Clock) -> Outcome | None:
        with self._surviving():
            if not self._failed:
                return self._fetch(handle.future, clock)
        return explore(handle.part, handle.task, clock)

    def _fetch(self, future: Any, clock: Clock) -> Outcome | None:
        last_seen = asked = perf_counter()
        while not clock.is_up:
            with suppress(TimeoutError):
                outcome: Outcome = future.result(timeout=min(5 * POLL, clock.seconds_left) + 1e-3)
                self._pending.discard(future)
                return outcome
            if perf_counter() > asked + 1:
                asked = perf_counter()
                last_seen = asked if self._client.nthreads() else last_seen
                if asked > last_seen + WORKERLESS_SECONDS:
                    raise ConnectionError("it has no workers")
        return None

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except (Exception, CancelledError) as error:  # a fault of the task recurs here, and shows
            self._failed = True
            self._notes.append(
                f"The Dask cluster failed ({error!r:.200}); the search went on here."
            )

    def cancel(self) -> None:
        for future in self._pending:
            with suppress(Exception):
                future.release()


@contextmanager
def connect(scheduler: Any, count: int | None, notes: list[str]) -> Iterator[Cluster]:
    """A client that was passed in stays open; one made from an address is closed again."""
    with ExitStack() as stack:
        try:
            client = (
                stack.enter_context(_client(scheduler)) if isinstance(scheduler, str) else scheduler
            )
            cluster = Cluster(client, count, notes)
        except (OSError, ValueError, RuntimeError) as error:
            raise MethodError(
                f"cannot use the Dask scheduler {scheduler!r:.100}: {error}"
            ) from None
        stack.callback(cluster.cancel)
        yield cluster


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise MethodError("a scheduler needs Dask: install polynum with its 'dask' extra") from None
    return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
