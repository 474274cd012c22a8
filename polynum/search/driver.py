"""One solve: it shares the work between tree and heuristics, and keeps the run's ledger fed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from polynum.heuristics.newton_polish import polish
from polynum.result import Stop
from polynum.run import Run
from polynum.search.alternative_optima import find_ties
from polynum.search.clock import Clock
from polynum.search.compiler import is_compiled
from polynum.search.hierarchy_bound import is_banded, offer_hierarchy_bound
from polynum.search.parallel.pool import start_workers
from polynum.search.parallel.workers import Workers
from polynum.search.primal_heuristics import Heuristics
from polynum.search.tree.root_forest import RootForest
from polynum.search.tree.subproblem import has_loose_pieces, whole
from polynum.search.tree.tree import Settings

DENSE_LIMITS = {"auto": 1e6, "dense": np.inf, "highs": -1.0}
TINY, PATIENCE = 16, 0.4  # so few columns get so many seconds before machine code is loaded
LOADING_SECONDS = 3  # more than loading it from disk takes
FIRST_SLICE, SLICE = 30_000, 3_000_000
MANY_ROWS, MANY_COLUMNS = 150, 500  # in one part
CONSULT_AFTER = 700_000_000  # work; about what a hierarchy takes to start
WIDE_GAP = 0.01
HEAD_START = 200_000  # work per column: about the price descent and two annealing runs
FIRST_STEPS = 21  # of the heuristics; they give a fair answer
COLUMNS_PER_SECOND = 30_000  # in the longest step of a tree, which must fit the time that is left
MOST_STEPS, STEPS_PER_SECOND = 50_000_000, 8_000_000  # of a proof, to keep and to put in order
USED_TOLERANCE = 0.9  # the rest covers repairs and rounding
FINEST_GAP = 1e-12


def solve(run: Run, workers: int | None, scheduler: Any, memory_mb: float, lp: str) -> Stop:
    clock = Clock(run.seconds_left, PATIENCE if len(run.program.lower) <= TINY else 0.0)
    memory = min(memory_mb, 1e9) * 2**20
    settings = Settings(run.certify, memory, DENSE_LIMITS[lp], clock, run.program.objective)
    with start_workers(workers, scheduler, run.notes) as pool, clock.catching_ctrl_c():
        try:
            return _Driver(run, settings, pool).solve()
        finally:
            clock.expire()  # which stops the threads that are still searching


class _Driver:
    def __init__(self, run: Run, settings: Settings, workers: Workers | None) -> None:
        self.run, self.settings, self.workers = run, settings, workers
        self.clock, self.part = settings.clock, whole(run.program)
        self.heuristics: Iterator[int] = Heuristics(run, self.part, self.clock).steps()
        self.heuristic_work = self.tree_work = self.earlier_nodes = 0
        self.next_consultation: float = CONSULT_AFTER
        self.shortage = ""  # what ran out of memory
        self.offered = -np.inf  # the forest's value when the run last saw it
        self.shared: object = None  # the run's incumbent when the forest last saw it

    def solve(self) -> Stop:
        run = self.run
        self._start()
        if has_loose_pieces(self.part, run.tolerance):  # workers cannot find pieces anew
            self.workers = None
        # A second search, stricter and alone, is for the rare first one that ends with its gap
        # open: the tolerance shrinks as a negative value nears zero, and workers cannot rescale.
        for strictness, workers in ((1.0, self.workers), (0.01, None)):
            if run.closed or self.clock.is_up or self.shortage:
                break
            forest = RootForest(self.part, self.settings, workers)
            self._search(forest, strictness)
            if forest.dropped:
                self.shortage = "The open nodes outgrew memory_mb, even depth first."
            if run.gap < FINEST_GAP:
                break
        if not run.history:
            self._record()
        if run.closed:
            find_ties(run, self.part, replace(self.settings, recording=False, objective=None))
            return Stop.CONVERGED
        if self.clock.interrupted:
            return Stop.INTERRUPTED
        if self.shortage:
            run.notes.append(self.shortage)
            return Stop.SIZE_LIMIT
        if self.clock.is_up:
            return Stop.TIME_LIMIT
        run.notes.append("Rounding error keeps the gap from closing further.")
        return Stop.SOLVER_FAILURE

    def _start(self) -> None:
        run = self.run
        run.iterations = 0
        run.offer_prices(np.zeros(len(self.part.limit)))
        run.offer_rates(self.part.lower)
        if (point := run.start_point()) is not None:
            run.offer_rates(point)
        if (prices := run.start_prices()) is not None:
            run.offer_prices(prices)
        columns = len(self.part.lower)
        if columns > 10 * MANY_COLUMNS or (columns > TINY and self._kernels_may_be_late()):
            self._improve(FIRST_STEPS)  # as the tree's first answer may come after the time limit

    def _kernels_may_be_late(self) -> bool:
        if self.clock.seconds_left > LOADING_SECONDS:
            self.clock.seek_machine_code()
        return not is_compiled()

    def _search(self, forest: RootForest, strictness: float) -> None:
        run, work = self.run, FIRST_SLICE
        self.offered, self.shared = -np.inf, None
        while not (forest.done or run.closed or self.clock.is_up):
            if self.heuristic_work < self._heuristic_allowance(forest):
                self._improve(1)
                continue
            self._share_incumbent(forest)
            self.tree_work += forest.step(work, strictness * self._tolerance(), -np.inf)
            work = min(10 * work, SLICE)
            self._report(forest)
            work_done = self.tree_work + self.heuristic_work
            if work_done > self.next_consultation and run.open_gap > WIDE_GAP / 4:
                self._consult()
            if run.certify and self._record_is_full(forest):
                self.clock.expire()
        self._conclude(forest)

    def _consult(self) -> None:
        self.next_consultation = np.inf
        if is_banded(self.run.program):
            with self.clock.abortable():
                offer_hierarchy_bound(self.run)

    def _record_is_full(self, forest: RootForest) -> bool:
        """Whether the proof would outgrow the memory, or the time that is left to write it."""
        steps = forest.logged_steps
        if steps > MOST_STEPS:
            self.shortage = "The proof grew too large; without certify the search can go on."
        return steps > min(MOST_STEPS, self.clock.seconds_left * STEPS_PER_SECOND)

    def _heuristic_allowance(self, forest: RootForest) -> float:
        """Most of the work where the tree is unlikely to finish; a little once it proves hard."""
        rows, columns = forest.largest_open
        if columns > max(MANY_COLUMNS, self.clock.seconds_left * COLUMNS_PER_SECOND):
            return np.inf
        if self.run.open_gap > WIDE_GAP and rows > MANY_ROWS:
            return 3 * self.tree_work + HEAD_START * columns
        if self.run.open_gap > WIDE_GAP and columns > MANY_COLUMNS:
            return self.tree_work
        return 0.05 * (self.tree_work - 30 * SLICE)

    def _improve(self, steps: int) -> None:
        """Take steps of the heuristics, but none that would clearly overrun the time limit."""
        run = self.run
        for _ in range(steps):
            if self.clock.is_up or run.closed:
                return
            before, began = (run.value, run.bound), run.seconds
            self.heuristic_work += next(self.heuristics, 100 * SLICE)
            if self.clock.seconds_left < run.seconds - began:
                self.clock.expire()
            if (run.value, run.bound) != before:
                self._record()

    def _tolerance(self) -> float:
        """The gap allowed, at the value nearest to zero that the optimum may still have."""
        run = self.run
        nearest = float(np.clip(0.0, run.value, run.bound))
        divisor = run.divisor(nearest)
        return USED_TOLERANCE * max(run.gap, FINEST_GAP) * divisor

    def _share_incumbent(self, forest: RootForest) -> None:
        run = self.run
        if run.best is not None and run.incumbent is not self.shared:
            forest.offer(run.best, run.program.objective.value(run.best))
            self.shared, self.offered = run.incumbent, max(self.offered, run.value)

    def _report(self, forest: RootForest) -> None:
        run = self.run
        if forest.value > self.offered:
            self.offered = forest.value
            run.offer_rates(forest.best)
        if forest.bound < np.inf:
            # Slightly high, so that the last bound, which comes with the proof, replaces it.
            run.offer_bound(forest.bound + 1e-14 * abs(forest.bound))
        run.iterations = self.earlier_nodes + forest.nodes
        last = run.history[-1] if run.history else None
        if (
            last is None
            or last.value < run.value
            or run.seconds > 1.01 * last.seconds
            or forest.done
        ):
            self._record()

    def _conclude(self, forest: RootForest) -> None:
        run = self.run
        if (prices := forest.root_prices()).any():
            run.offer_prices(prices)
        if forest.bound < np.inf:
            run.offer_bound(forest.bound, forest.proof() if run.certify else None)
        if run.best is not None and not self.clock.is_up:
            run.offer_rates(polish(run.program, run.best), prefer=True)
        self.earlier_nodes += forest.nodes
        run.iterations = self.earlier_nodes
        self._record()

    def _record(self) -> None:
        """A progress callback may raise KeyboardInterrupt to stop; the proof is still kept."""
        try:
            self.run.record(nodes=self.run.iterations)
        except KeyboardInterrupt:
            self.clock.interrupted = True
