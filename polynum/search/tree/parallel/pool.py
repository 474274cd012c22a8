"""Starting the workers that the options ask for."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from polynum.common.threads import cores
from polynum.search.tree.parallel.workers import Threads, Workers

MOST_THREADS = 8


@contextmanager
def start_workers(count: int | None, scheduler: Any, notes: list[str]) -> Iterator[Workers | None]:
    """The workers that the options ask for; None for a search on its own."""
    if scheduler is not None:
        from polynum.search.tree.parallel.cluster import connect

        with connect(scheduler, count, notes) as cluster:
            yield cluster
    elif (count := count or min(cores(), MOST_THREADS)) == 1:
        yield None
    else:
        pool = ThreadPoolExecutor(count, thread_name_prefix="polynum search")
        try:
            yield Threads(count, pool)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
