"""Good allocations and root prices for models on which the tree is slow to give either.

Prices descend by subgradient steps, flows are admitted greedily at those prices, and longer and
longer annealing runs search the neighbourhood of the result.
"""

from collections.abc import Iterator

import numpy as np

from polynum.model.arrays import Floats
from polynum.run import Run
from polynum.search.clock import Clock
from polynum.search.compiler import is_compiled, kernels
from polynum.search.kernels.anneal import Melt
from polynum.search.kernels.state import Part

DESCENT_STEPS = 400
FIRST_SWEEPS = 300
SWEEP_WORK = 60  # for each column
CALL_WORK = 3_000_000
PRICE_TRAVEL = 15  # the price steps of one annealing run, added up
# By the share of a run that is done: temperature and stiffness, relative to a typical flow's gain.
STAGES = (0.0, 0.9, 1.0)
TEMPERATURES = np.log([0.015, 0.002, 1e-5])
STIFFNESSES = np.log([0.015, 3.0, 30.0])


class Heuristics:
    """`steps` offers the run what it finds, and yields the work of each short step."""

    def __init__(self, run: Run, part: Part, clock: Clock) -> None:
        self._run, self._program, self._part, self._clock = run, run.program, part, clock
        start = run.start_prices()
        self._prices = np.zeros(len(part.limit)) if start is None else start
        self._array_work = 200_000 + 300 * len(part.lower) + 10 * len(part.rows.entry)

    def steps(self) -> Iterator[int]:
        yield from self._descend()
        sweeps = FIRST_SWEEPS
        while not self._program.network.signed:
            if is_compiled():
                yield from self._anneal(sweeps)
                sweeps *= 2
            else:
                yield CALL_WORK

    def _descend(self) -> Iterator[int]:
        """Polyak's steps along averaged overloads, halved whenever the bound stalls."""
        program, run = self._program, self._run
        size = np.maximum(abs(program.matrix) @ (program.upper - program.lower), 1e-300)
        prices, best, caution, stalled = self._prices, np.inf, 1.0, 0
        direction = np.zeros(len(prices))
        for step in range(1, DESCENT_STEPS + 1):
            rates, tops = program.curves.peak(program.transpose @ prices)
            bound = float(prices @ program.limit + tops.sum())
            stalled = 0 if bound < best else stalled + 1
            if bound < best:
                best, self._prices = bound, prices
            if stalled >= 8:
                caution, stalled = caution / 2, 0
            if step & (step - 1) == 0 or step == DESCENT_STEPS:
                run.offer_prices(self._prices)
                yield from self._admit(self._part.lower.copy())
            overload = (program.matrix @ rates - program.limit) / size
            overload[(prices == 0) & (overload < 0)] = 0.0
            direction = overload + 0.5 * direction
            gap = best - run.value if run.value > -np.inf else program.scale
            length = caution * gap / max(float(direction @ direction), 1e-300)
            prices = np.nan_to_num(np.maximum(prices + length * direction / size, 0.0), posinf=0.0)
            yield self._array_work

    def _admit(self, x: Floats) -> Iterator[int]:
        """Add to x the flows that gain most for their price, then those that fit at a discount."""
        program, part = self._program, self._part
        charge = program.transpose @ self._prices
        if not program.network.signed:
            self._run.offer_rates(program.curves.peak(charge)[0])
        if not program.packing:
            return
        spare = np.maximum(part.limit - program.matrix @ x, 0.0)
        for discount in (1.0, 0.6, 0.3, 0.0):
            wanted = program.curves.peak(discount * charge)[0]
            gain = program.objective.value(wanted) - program.objective.value(x)
            order = np.argsort(-gain / (charge * (wanted - x) + 1e-300), kind="stable")
            for batch in np.array_split(order, 1 if is_compiled() else 1 + len(order) // 500):
                if not self._clock.is_up:
                    kernels().admit(part, batch, wanted, x, spare)
        self._run.offer_rates(x)
        yield 6 * self._array_work

    def _anneal(self, sweeps: int) -> Iterator[int]:
        """Cool while the rows stiffen, then repair what overload is left and fill what is free."""
        program, part, best = self._program, self._part, self._run.best
        x = (part.lower if best is None else best).copy()
        gain, stiffness = self._scales(x)
        overload, seed = program.matrix @ x - part.limit, np.array([sweeps])
        melt = Melt(
            part, x, np.empty(len(x)), overload, self._prices.copy(), stiffness.copy(), seed
        )
        batch = int(np.clip(CALL_WORK // (SWEEP_WORK * len(x)), 1, sweeps // 40))
        for done in range(0, sweeps, batch):
            temperature = gain * np.exp(np.interp(done / sweeps, STAGES, TEMPERATURES))
            melt.stiffness[:] = stiffness * np.exp(np.interp(done / sweeps, STAGES, STIFFNESSES))
            kernels().sweep(melt, batch, temperature, PRICE_TRAVEL / sweeps)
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
