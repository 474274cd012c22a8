"""Good allocations and root prices for models on which the tree is slow to give either.

Prices descend by subgradient steps, flows are admitted greedily at those prices, and longer and
longer annealing runs search the neighbourhood of the result.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice

import numpy as np

from polynum.common.arrays import Floats
from polynum.program.program import Program
from polynum.run import Run
from polynum.search.clock import Clock
from polynum.search.compiler import kernels
from polynum.search.rounding.admission import Admission
from polynum.search.rounding.price_descent import descend
from polynum.search.tree.kernels.primal.anneal import Annealing
from polynum.search.tree.kernels.state import Part

MANY_ROWS, MANY_COLUMNS = 150, 500  # in one part; the tree seldom finishes on more
FEW_ROWS = 3  # with so few, the root comes sooner than any heuristic, and is nearly tight
MESH_ENTRIES = 40  # flows on a link; with more, rounding loses little
WIDE_GAP = 0.01
HEAD_START = 200_000  # work per column: about the price descent and two annealing runs
HARD_TREE = 90_000_000  # work; a tree that ends sooner needs no help
OUT_OF_REACH = 1e11  # work that a tree has left
ENOUGH = 4e9  # work, after which annealing a small model finds little more
FIRST_STEPS = 20  # they give a fair answer
COLUMNS_PER_SECOND = 30_000  # in the longest step of a tree, which must fit the time that is left
DESCENT_STEPS = 200
ADMISSIONS = (1, 12, 64, DESCENT_STEPS)  # after these steps
FIRST_SWEEPS = 300
SWEEP_WORK = 60  # for each column
CALL_WORK = 3_000_000
PRICE_TRAVEL = 15  # the price steps of one annealing run, added up
# By the share of a run that is done: temperature and stiffness, relative to a typical flow's gain.
STAGES = (0.0, 0.9, 1.0)
TEMPERATURES = np.log([0.015, 0.002, 1e-5])
STIFFNESSES = np.log([0.015, 3.0, 30.0])


def suit_better(program: Program) -> bool:
    """Whether the model is a mesh of curves, on which these beat rounding a relaxation."""
    rows = len(program.limit)
    is_sparse = rows > MANY_ROWS and program.matrix.nnz <= MESH_ENTRIES * rows
    return is_sparse and program.packing and not program.jumps


class Heuristics:
    """Each step offers the run what it finds, and returns the work that it did."""

    def __init__(self, run: Run, part: Part, clock: Clock) -> None:
        self._run, self._program, self._part, self._clock = run, run.program, part, clock
        self._prices = np.zeros(len(part.limit))
        self._array_work = 200_000 + 300 * len(part.lower) + 10 * len(part.rows.entry)
        self._steps: Iterator[int] = chain(self._descend(), self._anneal_ever_longer())
        self.work = 0

    def first_answer(self) -> Iterator[int]:
        """A few steps, where the tree's first answer may be late."""
        rows, columns = len(self._part.limit), len(self._part.lower)
        is_large = columns > (10 * MANY_COLUMNS if rows > FEW_ROWS else COLUMNS_PER_SECOND)
        if is_large or self._clock.machine_code_is_late():
            for _ in range(FIRST_STEPS):
                yield self.step()

    def are_due(self, tree_work: int, work_left: float, rows: int, columns: int) -> bool:
        """Most of the work where the tree is unlikely to finish; a little once it proves hard."""
        if columns > max(MANY_COLUMNS, self._clock.seconds_left * COLUMNS_PER_SECOND):
            return True
        if self._run.open_gap > WIDE_GAP and rows > MANY_ROWS:
            return self.work < 3 * tree_work + HEAD_START * columns
        if self._run.open_gap > WIDE_GAP and columns > MANY_COLUMNS and rows > FEW_ROWS:
            return self.work < tree_work
        is_hopeless = tree_work > HARD_TREE / 2 and work_left > OUT_OF_REACH
        if is_hopeless and self._run.open_gap > WIDE_GAP / 4 and self.work < ENOUGH:
            return self.work < 4 * tree_work
        return self.work < 0.05 * (tree_work - HARD_TREE)

    def step(self) -> int:
        """Take a step, and end the search if another would clearly overrun the time limit."""
        began = self._run.seconds
        work = next(self._steps)
        self.work += work
        if self._clock.seconds_left < self._run.seconds - began:
            self._clock.expire()
        return work

    def step_while_compiling(self) -> int:
        """Finish the descent, which needs no machine code, and then wait."""
        if self._clock.seek_machine_code():
            return 0
        return self.step()

    def skip_descent(self, prices: Floats) -> None:
        self._prices, self._steps = prices, self._anneal_ever_longer()

    def _anneal_ever_longer(self) -> Iterator[int]:
        sweeps = FIRST_SWEEPS
        while True:
            if self._clock.seek_machine_code():
                yield from self._anneal(sweeps)
                sweeps *= 2
            else:
                self._clock.pause()
                yield CALL_WORK

    def _descend(self) -> Iterator[int]:
        steps = islice(descend(self._program, self._run.start_prices()), DESCENT_STEPS)
        for step, prices in enumerate(steps, 1):
            self._prices = prices
            yield self._array_work
            if step in ADMISSIONS:
                self._run.offer_prices(self._prices)
                links = self._program.link_prices(self._prices)
                if (rates := self._admission.least(links)) is not None:
                    yield from self._admission.fill(rates, links)

    @cached_property
    def _admission(self) -> Admission:
        return Admission(self._run)

    def _anneal(self, sweeps: int) -> Iterator[int]:
        """Cool while the rows stiffen, then repair what overload is left and fill what is free."""
        program, part, best = self._program, self._part, self._run.best
        x = (part.lower if best is None else best).copy()
        gain, stiffness = self._scales(x)
        overload, seed = program.matrix @ x - part.limit, np.array([sweeps])
        annealing = Annealing(
            part, x, np.empty(len(x)), overload, self._prices.copy(), stiffness.copy(), seed
        )
        batch = int(np.clip(CALL_WORK // (SWEEP_WORK * len(x)), 1, sweeps // 40))
        for done in range(0, sweeps, batch):
            temperature = gain * np.exp(np.interp(done / sweeps, STAGES, TEMPERATURES))
            annealing.stiffness[:] = stiffness * np.exp(
                np.interp(done / sweeps, STAGES, STIFFNESSES)
            )
            kernels().sweep(annealing, batch, temperature, PRICE_TRAVEL / sweeps)
            yield batch * SWEEP_WORK * len(x) + 20_000
        if (repaired := self._run.evaluate(x)) is not None:
            links = program.link_prices(self._prices)
            yield from self._admission.fill(repaired.path_rates.copy(), links)

    def _scales(self, x: Floats) -> tuple[float, Floats]:
        """What a served flow typically gains, and the stiffness at which its load costs that."""
        program = self._program
        rise = x - program.lower
        gains = np.abs(rise * program.objective.slope(x))
        total = program.objective.value(x) - program.objective.value(program.lower)
        gains = np.where(np.isfinite(total), np.abs(total), gains)
        gain = float((gains @ gains) / gains.sum()) if gains.any() else program.scale
        width = program.upper - program.lower
        share = float(rise @ gains / (width @ gains)) if gains.any() else 1.0
        uses = np.maximum(np.diff(program.matrix.indptr), 1)
        load = share * (abs(program.matrix) @ width) / uses
        return gain, gain / np.where(load > 0, load, 1.0) ** 2
