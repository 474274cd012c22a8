"""Branch and bound as a member of the portfolio: the tree, and the heuristics that feed it."""

from bisect import bisect
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from polynum.common import jit
from polynum.run import Run
from polynum.search.rounding.mesh_annealing import FEW_ROWS, MANY_ROWS, Heuristics
from polynum.search.rounding.newton_polish import polish
from polynum.search.tree.kernels.state import Part
from polynum.search.tree.parallel.workers import Workers
from polynum.search.tree.presolve.counts import Counts, find_counts
from polynum.search.tree.presolve.reformulation import Reformulation
from polynum.search.tree.root_forest import RootForest
from polynum.search.tree.subproblem import has_loose_pieces, whole
from polynum.search.tree.tree import LARGEST_INTERPRETED, Settings

FIRST_SLICE, SLICE = 30_000, 3_000_000  # work between two looks at the run
HARD, HARD_WITH_JUMPS = 40_000_000, 3_000_000  # work on one part; easy models end within it
ROOT_WORK = 300_000  # per column, where the root should settle the model: by counts, or few rows
SPEED_UP = 0.45  # bounds fall faster near the end: the share of a gap that a forecast counts
FORECAST_NODES = 50  # before so many, bounds fall as the root converges, which foretells nothing
MOST_COUNTED = 50_000  # columns; looking for counts among more would delay the first answer
MOST_STEPS, STEPS_PER_SECOND = 50_000_000, 8_000_000  # of a proof, to keep and to put in order
USED_TOLERANCE = 0.9  # the rest covers repairs and rounding
FINEST_GAP = 1e-12


class TreeSearch:
    """Nothing is set up before the first step."""

    def __init__(self, run: Run, settings: Settings, workers: Workers | None) -> None:
        self._run, self.settings, self._workers = run, settings, workers
        self._clock = settings.clock
        self.bound = np.inf  # the tree's own
        self.has_ended = False
        self.shortage = ""  # what ran out of memory
        self.needs_heuristics = True
        self._work = 0
        self._hardest = self._widest = 0  # the most work and columns of an open part
        self._bounds: list[tuple[int, float]] = []  # after so much work
        self._offered = -np.inf  # the forest's value when the run last saw it
        self._shared: object = None  # the run's incumbent when the forest last saw it

    @cached_property
    def rests_on_counts(self) -> bool:
        """Whether most links that can fill have a count."""
        return self._counts is not None and 2 * len(self._counts.links) > len(
            self._run.program.tight
        )

    @property
    def has_proved_hard(self) -> bool:
        """A network that falls into small parts never does, however long it is."""
        program = self._run.program
        work = self._hardest + self._heuristics.work * (self._widest > MANY_ROWS)
        if self.rests_on_counts or len(program.limit) <= FEW_ROWS:
            return work > HARD + ROOT_WORK * self._widest
        return work > (HARD_WITH_JUMPS if program.jumps else HARD)

    @property
    def work_left(self) -> float:
        """A forecast: the bound falls by about as much with each doubling of the work."""
        earlier = bisect(self._bounds, (self._work // 4, np.inf)) - 1
        if earlier < 0 or not self._bounds[earlier][1] > self.bound:
            return np.inf
        work, bound = self._bounds[earlier]
        gap = SPEED_UP * (self.bound - self._run.value - self._run.tolerance)
        return float(self._work * np.expm1(np.log(self._work / work) * gap / (bound - self.bound)))

    @cached_property
    def _counts(self) -> Counts | None:
        program = self._run.program
        return find_counts(program) if len(program.lower) <= MOST_COUNTED else None

    @cached_property
    def _part(self) -> Part:
        return whole(self._run.program)

    @cached_property
    def _reformulation(self) -> Reformulation:
        return Reformulation(self._run.program, self._part, self._counts, certify=self._run.certify)

    @cached_property
    def _heuristics(self) -> Heuristics:
        return Heuristics(self._run, self._part, self._clock)

    def steps(self) -> Iterator[int]:
        """Search, and yield the work of each short step. Closing it offers the proof."""
        run = self._run
        if self.needs_heuristics:
            yield from self._heuristics.first_answer()
        # Workers have no program, in which to find pieces anew or to test for starvation.
        alone = has_loose_pieces(self._part, run.tolerance) or bool(run.program.starvation)
        yield from self._search(None if alone else self._workers, 1.0)
        # A second search, stricter and alone, is for the rare first one that ends with its gap
        # open: the tolerance shrinks as a negative value nears zero, and workers cannot rescale.
        if not (run.closed or self.shortage or run.gap < FINEST_GAP):
            yield from self._search(None, 0.01)
        self.has_ended = True

    def resume_heuristics(self) -> None:
        """An engine that stood in for them has ended, and left good prices."""
        self.needs_heuristics = True
        if isinstance(prices := self._run.proof, np.ndarray) and prices.any():
            self._heuristics.skip_descent(prices)

    def polish(self) -> None:
        run = self._run
        if run.best is not None and not self._clock.is_up:
            run.offer_rates(polish(run.program, run.best), prefer=True)

    def _search(self, workers: Workers | None, strictness: float) -> Iterator[int]:
        forest, work = RootForest(self._reformulation.part, self.settings, workers), FIRST_SLICE
        self._offered, self._shared = -np.inf, None
        try:
            while not forest.done:
                self._widest = forest.largest_open[1]
                if self._heuristics_are_due(forest):
                    yield self._heuristics.step()
                elif sum(forest.largest_open) > LARGEST_INTERPRETED and not jit.is_ready("tree"):
                    yield self._heuristics.step_while_compiling()
                else:
                    yield self._advance(forest, work, strictness * self._tolerance())
                    work = min(10 * work, SLICE)
        finally:
            self._offer_proof(forest)
        self.polish()
        if forest.dropped:
            self.shortage = "The open nodes outgrew memory_mb, even depth first."

    def _heuristics_are_due(self, forest: RootForest) -> bool:
        if not self.needs_heuristics or (self.rests_on_counts and not self.has_proved_hard):
            return False
        work_left = self.work_left if self.bound < np.inf else 0.0
        return self._heuristics.are_due(self._work, work_left, *forest.largest_open)

    def _advance(self, forest: RootForest, work: int, tolerance: float) -> int:
        run, nodes = self._run, forest.nodes
        if run.best is not None and run.incumbent is not self._shared:
            point = self._reformulation.point(run.best)
            forest.offer(point, run.program.objective.value(point))
            self._shared, self._offered = run.incumbent, max(self._offered, run.value)
        work = forest.step(work, tolerance, -np.inf)
        self._work, self._hardest = self._work + work, forest.most_work
        run.iterations = (run.iterations or 0) + forest.nodes - nodes
        if forest.value > self._offered:
            self._offered = forest.value
            run.offer_rates(forest.best)
        self.bound = forest.bound
        if self.bound < np.inf:
            if forest.nodes > FORECAST_NODES:
                self._bounds.append((self._work, self.bound))
            # Slightly high, so that the last bound, which comes with the proof, replaces it.
            run.offer_bound(self.bound + 1e-14 * abs(self.bound))
        if run.certify and self._record_is_full(forest):
            self._clock.expire()
        return work

    def _tolerance(self) -> float:
        """The gap allowed, at the value nearest to zero that the optimum may still have."""
        run = self._run
        nearest = float(np.clip(0.0, run.value, run.bound))
        return USED_TOLERANCE * max(run.gap, FINEST_GAP) * run.divisor(nearest)

    def _record_is_full(self, forest: RootForest) -> bool:
        """Whether the proof would outgrow the memory, or the time that is left to write it."""
        steps = forest.logged_steps
        if steps > MOST_STEPS:
            self.shortage = "The proof grew too large; without certify the search can go on."
        return steps > min(MOST_STEPS, self._clock.seconds_left * STEPS_PER_SECOND)

    def _offer_proof(self, forest: RootForest) -> None:
        run, reformulation = self._run, self._reformulation
        if (prices := forest.root_prices()).any():
            run.offer_prices(reformulation.prices(prices))
        if forest.bound < np.inf:
            run.offer_bound(
                forest.bound, reformulation.proof(forest.proof()) if run.certify else None
            )
