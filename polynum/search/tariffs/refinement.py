"""Carrying a node of the search over to a relaxation with finer grids."""

import numpy as np

from polynum.common.arrays import Floats
from polynum.search.tariffs.layout import State
from polynum.search.tariffs.relaxation import Relaxation


class Refinement:
    """`helps` says whether the same links have grids, and those are really finer."""

    def __init__(self, coarse: Relaxation, fine: Relaxation) -> None:
        self.coarse, self.fine = coarse, fine
        self.bytes = 8 * len(fine.layout.position) + len(fine.layout.rate)
        self.helps = len(fine.layout.rate) > 1.3 * len(coarse.layout.rate) and np.array_equal(
            coarse.layout.units < 0, fine.layout.units < 0
        )
        # Complex numbers sort by their real part, and then by their imaginary part.
        old, new = (one.route + 1j * one.layout.rate for one in (coarse, fine))
        self._below = np.maximum(np.searchsorted(new, old, "right") - 1, 0)
        self._above = np.minimum(np.searchsorted(new, old), len(new) - 1)
        self._knots = _knot_places(coarse), _knot_places(fine)

    def state(self, state: State) -> State:
        """The same tariffs, on fine samples that cover all the rates that are still alive."""
        live, count = np.flatnonzero(state.alive), len(self.fine.layout.rate)
        onward = self.coarse.layout.joined[live] & np.append(state.alive, False)[live + 1]
        opens = np.bincount(self._below[live], minlength=count + 1)
        closes = np.bincount(self._above[live + onward] + 1, minlength=count + 1)
        old, new = self._knots
        tariff = np.interp(new, old, state.tariff[:-1]) if len(old) else new
        return State(np.append(tariff, 0.0), state.price, np.cumsum(opens - closes)[:-1] > 0)


def _knot_places(relaxation: Relaxation) -> Floats:
    """All entries' knots along one line, with each entry's loads on a stretch of its own."""
    layout = relaxation.layout
    entry = np.repeat(np.arange(len(layout.flow)), np.diff(layout.knot_start))
    return np.asarray(1e3 * entry + layout.position / layout.limit[layout.link[entry]])
