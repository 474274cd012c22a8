"""The tariffs of the whole model: plain prices first, and then sweeps at a falling temperature."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from polynum.decomposition.tariffs.layout import Layout, State
from polynum.decomposition.tariffs.relaxation import Relaxation
from polynum.decomposition.tariffs.workers import Pair
from polynum.run import Run

# Temperatures, as shares of a typical utility. A hot sweep moves far, and a cold one is exact.
_PRICE_TEMPERATURES = np.geomspace(0.3, 0.01, 32)
HOT, COLD = 0.012, 0.0003
_SWEEPS_PER_BOUND = 12
_WORTH_HALVING = 2e18  # work of a sweep; halves miss each other's news, which costs a little


class Root:
    """`state` holds the tariffs of the least `bound` so far."""

    def __init__(self, run: Run, relaxation: Relaxation, pair: Pair) -> None:
        self._run, self._relaxation, self._pair = run, relaxation, pair
        self.state = relaxation.straight_tariffs(np.zeros(len(relaxation.layout.units)))
        self.bound, self.sweeps = np.inf, 0

    def price(self) -> Iterator[None]:
        """Start from the best plain prices, found by the same sweeps with no link on a grid."""
        relaxation, worker, layout = self._relaxation, self._pair.workers[0], self._relaxation.layout
        state = self.state.copy()
        before = state.copy()
        for temperatures in np.split(_PRICE_TEMPERATURES, 8):
            worker.layout = layout._replace(units=np.full(len(layout.units), -1))
            worker.sweep(state, before, temperatures)
            worker.layout = layout
            yield
        self._run.offer_prices(relaxation.row_prices(state.price))
        self._keep(relaxation.straight_tariffs(state.price))
        yield

    def cool(self, sweeps: int, hot: float = HOT, cold: float = COLD) -> Iterator[None]:
        """Yields after each sweep."""
        layout, worker = self._relaxation.layout, self._pair.workers[0]
        state, halved = self.state.copy(), False
        before = state.copy()
        for left, temperature in enumerate(np.geomspace(hot, cold, sweeps)[:, None], 1 - sweeps):
            if halved:
                self._sweep_in_halves(layout, state, before, temperature)
            else:
                work = worker.work
                worker.sweep(state, before, temperature)
                halved = worker.work - work > _WORTH_HALVING
            self.sweeps += 1
            if left % _SWEEPS_PER_BOUND == 0:
                self._keep(state.copy())
            yield

    def _keep(self, state: State) -> None:
        if (bound := self._pair.workers[0].evaluate(state)) < self.bound:
            self.bound, self.state = bound, state

    def _sweep_in_halves(
        self, layout: Layout, state: State, before: State, temperature: np.ndarray
    ) -> None:
        """Each core visits half of the links, and sees the other's tariffs after the sweep."""
        knots = layout.knot_start[layout.entry_start]
        cost = np.cumsum(np.diff(knots) * (layout.units + 100) + 100 * np.diff(layout.entry_start))
        middle = int(np.searchsorted(cost, cost[-1] / 2))
        lower, upper = np.split(np.arange(len(cost)), [middle])
        other = state.copy()
        self._pair.run(
            partial(self._pair.workers[0].sweep, state, before, temperature, lower),
            partial(self._pair.workers[1].sweep, other, before.copy(), temperature, upper),
        )
        state.tariff[knots[middle] :] = other.tariff[knots[middle] :]
        state.price[middle:] = other.price[middle:]
