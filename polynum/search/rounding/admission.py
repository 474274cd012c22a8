"""Greedy admission: flows in turn take the best rate that the links still have room for.

The turns are taken in rounds of array operations. Each round grants the requests that would fit
even if all those before them were granted too.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import EPS, Bools, Floats, Ints, Sparse
from polynum.common.groups import adding_up, first_of_each, least_of_each
from polynum.run import Run

DISCOUNTS = (1.0, 0.6, 0.3, 0.0)  # of the prices; what is left over is given away ever cheaper
_MOST_ROUNDS = 12  # at one discount; the later ones grant little


class Admission:
    """Works on path rates, for any utilities, with several paths or a single one."""

    def __init__(self, run: Run) -> None:
        self._run, self._network = run, run.program.network
        network = self._network
        self._by_path = sp.csc_array(network.routing)
        self._gains = self._by_path.maximum(0) if network.signed else self._by_path
        self._flows = len(network.flow_names)
        self._first = np.searchsorted(network.flow_of, np.arange(self._flows + 1))
        rounding = np.minimum(np.diff(network.routing.indptr) / 2 + 3, 2000) * EPS
        self._capacity = network.capacity + rounding * abs(network.capacity)  # 0.4 + 0.8 fill 1.2
        self._work = 500_000 + 300 * len(run.program.lower) + 30 * self._by_path.nnz

    def fill(self, path_rates: Floats, link_prices: Floats) -> Iterator[int]:
        """Add to feasible path rates, in place, and offer them. Yields the work of each step."""
        run, program = self._run, self._run.program
        charge = self._by_path.T @ link_prices
        cheapest = np.minimum.reduceat(charge, self._first[:-1])
        price = np.zeros(len(program.lower))
        for discount in DISCOUNTS:
            if run.seconds_left <= 0 and discount < 1:
                break
            price[: self._flows] = discount * cheapest
            wanted = program.curves.peak(price)[0][: self._flows]
            if self._network.costs:  # they may outweigh what is gained next
                run.offer_path_rates(path_rates.copy())
            self._grant(path_rates, wanted, charge, discount)
            yield self._work
        run.offer_path_rates(path_rates.copy())

    def least(self, link_prices: Floats) -> Floats | None:
        """Feasible path rates to start from: the least, or failing that the responses, repaired."""
        program = self._run.program
        if program.region.contains(program.box.low):
            return program.box.low.copy()
        wanted = program.curves.peak(program.transpose @ program.row_prices(link_prices))[0]
        found = self._run.evaluate(wanted)
        return None if found is None else found.path_rates.copy()

    def trim(self, path_rates: Floats, fallback: Floats, loss: Floats) -> Floats:
        """On an overloaded link, the flows that lose least by it take their lower `fallback`."""
        extra = sp.csc_array((path_rates - fallback, np.arange(len(fallback)), self._first))
        order, kept = np.argsort(-loss, kind="stable"), np.empty(self._flows, bool)
        room = self._room(path_rates, -np.inf) + self._gains @ (path_rates - fallback)
        kept[order] = fit_in_turn(self._gains @ extra[:, order], room)
        return np.where(kept[self._network.flow_of], path_rates, fallback)

    def _room(self, path_rates: Floats, least: float = 0.0) -> Floats:
        return np.asarray(np.maximum(self._capacity - self._by_path @ path_rates, least))

    def _grant(self, path_rates: Floats, wanted: Floats, charge: Floats, discount: float) -> None:
        """Raise rates towards those wanted, first where that gains most for its price."""
        network = self._network
        rates, room = np.array(network.rates_of(path_rates)), self._room(path_rates)
        flows = np.flatnonzero(wanted > rates)
        for _ in range(_MOST_ROUNDS):
            if not len(flows):
                break
            now = rates[flows]
            paths, free = self._best_paths(flows, wanted[flows] - now, path_rates, room, charge)
            reached = self._down_to_rung(flows, np.minimum(wanted[flows], now + free))
            objective, more = network.objective.take(flows), reached - now
            gain, cost = objective.value(reached) - objective.value(now), charge[paths] * more
            useful = np.flatnonzero((more > 1e-9 * reached) & (gain > 0.99 * discount * cost))
            order = useful[np.argsort(-(gain / np.maximum(cost, 1e-9 * gain))[useful])]
            flows, paths, reached, more = flows[order], paths[order], reached[order], more[order]
            loads = self._gains[:, paths]
            loads.data *= np.repeat(more, np.diff(loads.indptr))
            granted = fit_in_turn(loads, room)
            room = np.maximum(room - loads @ granted.astype(float), 0.0)
            path_rates[paths[granted]] += more[granted]
            rates[flows[granted]] = reached[granted]
            flows = flows[~granted]
        path_rates[:] = adding_up(path_rates, network.flow_of, rates)

    def _best_paths(
        self, flows: Ints, more: Floats, path_rates: Floats, room: Floats, charge: Floats
    ) -> tuple[Ints, Floats]:
        """Each flow's cheapest path with room for more, or else its roomiest; and that room."""
        counts = self._first[flows + 1] - self._first[flows]
        owner = np.repeat(np.arange(len(flows)), counts)
        paths = np.arange(len(owner)) + (self._first[flows] - np.cumsum(counts) + counts)[owner]
        uses = self._gains[:, paths]
        free = least_of_each(room[uses.indices] / uses.data, uses.indptr)
        if len(paths) == len(flows):
            return paths, free
        sending = np.bincount(owner, path_rates[paths]) > 0
        free[(self._network.single_path[flows] & sending)[owner] & (path_rates[paths] == 0)] = 0.0
        best = first_of_each(owner, -np.minimum(free, more[owner]), charge[paths])
        return paths[best], free[best]

    @cached_property
    def _rungs(self) -> Floats:
        """Each jump as flow + i rate, as complex numbers sort by one and then the other."""
        column, rate = self._run.program.curves.jumps
        return np.append(-1.0, column + 1j * rate)

    def _down_to_rung(self, flows: Ints, rates: Floats) -> Floats:
        """Without the part above a rung that earns nothing."""
        if len(self._rungs) == 1:
            return rates
        rung = self._rungs[np.searchsorted(self._rungs, flows + 1j * rates, "right") - 1]
        lower = np.where(rung.real == flows, rung.imag, rates)
        objective = self._network.objective.take(flows)
        return np.where(objective.value(lower) >= objective.value(rates), lower, rates)


def fit_in_turn(loads: Sparse, room: Floats) -> Bools:
    """The columns that fit on their links together with all the columns before them."""
    by_link = sp.csr_array(loads)
    counts = np.diff(by_link.indptr)
    # As shares of the room, and capped, so that one link's sum leaves the next its digits.
    shares = np.minimum(by_link.data / np.repeat(np.maximum(room, 1e-300), counts), 2.0)
    total = np.append(0, np.cumsum(shares, dtype=np.longdouble))
    over = total[1:] - np.repeat(total[by_link.indptr[:-1]], counts) > 1 + 2 * EPS
    fits = np.ones(loads.shape[1], bool)
    fits[by_link.indices[over & (shares > 0)]] = False
    return fits
