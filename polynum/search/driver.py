"""One solve: a portfolio of searches takes turns on one run until its gap is closed."""

from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from polynum.program.starvation import WIDER_CERTIFICATE
from polynum.result import Stop
from polynum.run import Run
from polynum.search.clock import Clock
from polynum.search.portfolio import Portfolio
from polynum.search.progress import record_progress
from polynum.search.tree.alternative_optima import find_ties
from polynum.search.tree.engine import TreeSearch
from polynum.search.tree.parallel.pool import start_workers
from polynum.search.tree.tree import Settings

DENSE_LIMITS = {"auto": 1e6, "dense": np.inf, "highs": -1.0}  # entries of a tableau


def solve(run: Run, workers: int | None, scheduler: Any, memory_mb: float, lp: str) -> Stop:
    clock = Clock.for_model(run.seconds_left, len(run.program.lower))
    memory = min(memory_mb, 1e9) * 2**20
    settings = Settings(run.certify, memory, DENSE_LIMITS[lp], clock, run.program)
    with start_workers(workers, scheduler, run.notes) as pool, clock.catching_ctrl_c():
        try:
            return _search(run, TreeSearch(run, settings, pool), clock)
        finally:
            clock.expire()  # which stops the threads that are still searching


def _search(run: Run, tree: TreeSearch, clock: Clock) -> Stop:
    _offer_starting_points(run)
    with closing(Portfolio(run, tree, clock)) as portfolio:
        while not (run.closed or clock.is_up or tree.has_ended):
            portfolio.step()
            record_progress(run, clock)
    tree.polish()
    record_progress(run, clock, always=True)
    if run.certify and run.program.jumps and run.program.starvation.has_occurred:
        run.notes.append(WIDER_CERTIFICATE)
    if run.closed:
        find_ties(run, replace(tree.settings, recording=False, splits_left=0))
    return _reason_to_stop(run, clock, tree.shortage)


def _offer_starting_points(run: Run) -> None:
    run.iterations = 0
    run.offer_prices(np.zeros(len(run.program.limit)))
    run.offer_rates(run.program.lower)
    if (point := run.start_point()) is not None:
        run.offer_rates(point)
    if (prices := run.start_prices()) is not None:
        run.offer_prices(prices)


def _reason_to_stop(run: Run, clock: Clock, shortage: str) -> Stop:
    if run.closed:
        return Stop.CONVERGED
    if clock.interrupted:
        return Stop.INTERRUPTED
    if shortage:
        run.notes.append(shortage)
        return Stop.SIZE_LIMIT
    if clock.is_up:
        return Stop.TIME_LIMIT
    run.notes.append("Rounding error keeps the gap from closing further.")
    return Stop.SOLVER_FAILURE
