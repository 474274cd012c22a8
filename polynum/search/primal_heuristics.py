"""Good allocations and root prices for models on which the tree is slow to give either.

Prices descend by subgradient steps, flows are admitted greedily at those prices, and longer and
longer annealing runs search the neighbourhood of the result.
"""

from collections.abc import Iterator

import numpy as np

from polynum.common.arrays import Floats, Sparse
from polynum.run import Run
from polynum.search.clock import Clock
from polynum.search.compiler import is_compiled, kernels
from polynum.search.kernels.primal.anneal import Annealing
from polynum.search.kernels.state import Part

MANY_ROWS, MANY_COLUMNS = 150, 500  # in one part; the tree seldom finishes on more
WIDE_GAP = 0.01
HEAD_START = 200_000  # work per column: about the price descent and two annealing runs
HARD_TREE = 90_000_000  # work; a tree that ends sooner needs no help
FIRST_STEPS = 21  # they give a fair answer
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


class Heuristics:
    """Each step offers the run what it finds, and returns the work that it did."""

    def __init__(self, run: Run, part: Part, clock: Clock) -> None:
        self._run, self._program, self._part, self._clock = run, run.program, part, clock
        start = run.start_prices()
        self._prices = np.zeros(len(part.limit)) if start is None else start
        self._array_work = 200_000 + 300 * len(part.lower) + 10 * len(part.rows.entry)
        self._steps = self._all_steps()
        self.work = 0

    def first_answer(self) -> Iterator[int]:
        """A few steps, where the tree's first answer may be late."""
        columns = len(self._part.lower)
        if columns > 10 * MANY_COLUMNS or self._clock.machine_code_is_late():
            for _ in range(FIRST_STEPS):
                yield self.step()

    def are_due(self, tree_work: int, rows: int, columns: int) -> bool:
        """Most of the work where the tree is unlikely to finish; a little once it proves hard."""
        if columns > max(MANY_COLUMNS, self._clock.seconds_left * COLUMNS_PER_SECOND):
            return True
        if self._run.open_gap > WIDE_GAP and rows > MANY_ROWS:
            return self.work < 3 * tree_work + HEAD_START * columns
        if self._run.open_gap > WIDE_GAP and columns > MANY_COLUMNS:
            return self.work < tree_work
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

    def _all_steps(self) -> Iterator[int]:
        yield from self._descend()
        sweeps = FIRST_SWEEPS
        while True:
            if self._clock.seek_machine_code():
                yield from self._anneal(sweeps)
                sweeps *= 2
            else:
                self._clock.pause()
                yield CALL_WORK

    def _descend(self) -> Iterator[int]:
        """Each price moves by a shrinking share of itself, with its row's relative overload."""
        program, run = self._program, self._run
        uses = abs(program.matrix)
        unit = self._guess_prices(uses)
        prices, best = self._prices if self._prices.any() else unit, np.inf
        trend = np.zeros(len(prices))
        for step in range(1, DESCENT_STEPS + 1):
            yield self._array_work
            rates, tops = program.curves.peak(program.transpose @ prices)
            if (bound := float(prices @ program.limit + tops.sum())) < best:
                best, self._prices = bound, prices
            if step in ADMISSIONS:
                run.offer_prices(self._prices)
                yield from self._admit(self._part.lower.copy())
            size = uses @ np.abs(rates) + np.abs(program.limit) + 1e-300
            trend = 0.5 * trend + 0.5 * (program.matrix @ rates - program.limit) / size
            pace = 1.4 / (1 + step / 10) ** 1.3
            prices = np.maximum(prices + pace * (prices + 0.3 * unit) * trend, 0.0)

    def _guess_prices(self, uses: Sparse) -> Floats:
        """What a row's columns could gain, shared out along their routes, per unit of its load."""
        program = self._program
        width = program.upper - program.lower
        rates = program.lower + np.array([[0.01], [0.5], [0.99]]) * width
        gain = np.nan_to_num(np.ptp([program.objective.value(x) for x in rates], axis=0), posinf=0)
        worth = (uses > 0) @ (gain / np.maximum(np.diff(program.transpose.indptr), 1))
        load = uses @ width
        worth = np.where(worth > 0, worth, gain.sum() / max(len(worth), 1))
        return np.asarray(worth / np.where(load > 0, load, np.inf))

    def _admit(self, x: Floats) -> Iterator[int]:
        """Add to x the flows that gain most for their price, then those that fit at a discount."""
        program, part = self._program, self._part
        charge = program.transpose @ self._prices
        spare = np.maximum(part.limit - program.matrix @ x, 0.0)
        for discount in (1.0, 0.6, 0.3, 0.0):
            yield 2 * self._array_work
            wanted = program.curves.peak(discount * charge)[0]
            if discount == 1:
                self._run.offer_rates(wanted)
            if not program.packing:
                return
            gain = program.objective.value(wanted) - program.objective.value(x)
            takers = np.flatnonzero(gain > 0)
            order = takers[np.argsort(-(gain / (charge * (wanted - x) + 1e-300))[takers])]
            for batch in np.array_split(order, 1 if is_compiled() else 1 + len(order) // 500):
                if not self._clock.is_up:
                    kernels().admit(part, batch, wanted, x, spare)
            self._run.offer_rates(x)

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
            self._run.offer_rates(repaired.point)
            yield from self._admit(repaired.point.copy())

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
