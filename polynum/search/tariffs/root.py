"""The tariffs of the whole model: plain prices first, and then sweeps at a falling temperature."""

from collections.abc import Iterator

import numpy as np

from polynum.run import Run
from polynum.search.tariffs.layout import State
from polynum.search.tariffs.relaxation import Relaxation
from polynum.search.tariffs.workers import Pair

# Temperatures, as shares of a typical utility. A hot sweep moves far, and a cold one is exact.
_PRICE_TEMPERATURES = np.geomspace(0.3, 0.01, 32)
HOT, COLD, FROZEN = 0.012, 0.0002, 2e-7
_SWEEPS_PER_BOUND = 12


class Root:
    """`state` holds the tariffs of the least `bound` so far."""

    def __init__(self, run: Run, relaxation: Relaxation, pair: Pair) -> None:
        self._run, self._relaxation, self._pair = run, relaxation, pair
        self.state = relaxation.straight_tariffs(np.zeros(len(relaxation.layout.units)))
        self.bound, self.sweeps = np.inf, 0

    def price(self) -> Iterator[None]:
        """Start from good plain prices, found by the same sweeps with no link on a grid."""
        relaxation, worker = self._relaxation, self._pair.workers[0]
        layout, state, before = relaxation.layout, self.state.copy(), self.state.copy()
        for temperatures in np.split(_PRICE_TEMPERATURES, 8):
            worker.layout = layout._replace(units=np.full(len(layout.units), -1))
            worker.sweep(state, before, temperatures)
            worker.layout = layout
            yield
        self._run.offer_prices(relaxation.plain_prices(state.price))
        self._keep(relaxation.straight_tariffs(state.price))
        yield

    def cool(self, sweeps: int, hot: float = HOT, cold: float = COLD) -> Iterator[None]:
        """Yields after each sweep."""
        state, before = self.state.copy(), self.state.copy()
        for left, temperature in enumerate(np.geomspace(hot, cold, sweeps), 1 - sweeps):
            self._pair.sweep(state, before, temperature)
            self.sweeps += 1
            if left % _SWEEPS_PER_BOUND == 0:
                self._keep(state.copy())
            yield

    def _keep(self, state: State) -> None:
        if (bound := self._pair.workers[0].evaluate(state)) < self.bound:
            self.bound, self.state = bound, state
