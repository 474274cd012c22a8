"""Where jobs run: in processes on this machine, or in processes beside Dask's workers."""

import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, TypeAlias

from polynum.bench.execution.jobs import Job
from polynum.bench.execution.processes import Pool
from polynum.bench.rows import Outcome, Row
from polynum.common.threads import cores
from polynum.errors import MethodError, PolynumError

# Yields each job's row as it finishes.
Execute: TypeAlias = Callable[[Sequence[Job]], Iterator[Row]]

_CONNECT_SECONDS = 10
_pools: dict[str, Pool] = {}  # in a Dask worker, by sweep


@contextmanager
def on_this_machine(workers: int | None) -> Generator[Execute]:
    workers = workers or cores()
    pool = Pool(None if workers == 1 else max(cores() // workers, 1))
    threads = ThreadPoolExecutor(workers)

    def execute(jobs: Sequence[Job]) -> Iterator[Row]:
        for future in as_completed([threads.submit(pool.run, job) for job in jobs]):
            yield future.result()

    try:
        yield execute
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)


@contextmanager
def on_dask(scheduler: Any) -> Generator[Execute]:
    """`scheduler` is a client, which stays open, or a cluster or its address."""
    try:
        import distributed
    except ImportError:
        raise MethodError("a sweep on Dask needs polynum's extra `dask`") from None
    sweep, futures = uuid.uuid4().hex, dict[Any, Job]()

    def execute(jobs: Sequence[Job]) -> Iterator[Row]:
        for job in jobs:
            task = partial(_run_beside_worker, sweep, job)
            futures[client.submit(task, key=f"polynum-run-{uuid.uuid4().hex}")] = job
        for future in distributed.as_completed(list(futures), loop=client.loop):
            job = futures.pop(future)
            try:
                yield future.result()
            except distributed.KilledWorker:  # Dask has tried it on several workers by now
                yield job.row(Outcome.CRASHED, message="every Dask worker that ran it died")
            except (CancelledError, OSError, ImportError) as error:
                raise PolynumError(f"Dask failed to run {job.instance}: {error}") from None

    with ExitStack() as stack:
        client = scheduler
        if not isinstance(client, distributed.Client):
            client = stack.enter_context(_connect(distributed, scheduler))
        try:
            yield execute
        finally:
            with suppress(Exception):  # the cluster may be gone
                if client.status == "running":
                    client.cancel(list(futures))
                    client.run(_close_pool, sweep, on_error="ignore")


def _connect(distributed: Any, address: Any) -> Any:
    if not address:
        raise MethodError("the address of the Dask scheduler is empty")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise MethodError(f"can't reach a Dask scheduler at {address!r}: {error}") from None


def _run_beside_worker(sweep: str, job: Job) -> Row:
    return _pools.setdefault(sweep, Pool(threads=1)).run(job)


def _close_pool(sweep: str) -> None:
    _pools.setdefault(sweep, Pool()).close()
