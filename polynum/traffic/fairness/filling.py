"""Progressive filling: raise the utility of all flows together, and freeze those that must stop."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints
from polynum.ledger import Halt
from polynum.result import Stop
from polynum.traffic.fairness.needs import Needs
from polynum.traffic.fairness.water_line import WaterLine, water_line
from polynum.traffic.growth.routers import Cut, Router
from polynum.traffic.paths import Routed

_FITS = 1e-11  # of a rate: a router that falls short by less has only rounded
_STALLED = 1e-6  # of a rate: a router that falls short by more, for no reason that holds, failed


class Tie(NamedTuple):
    """Flows at one `level` whose next steps, to their `higher` rates, don't all fit in a cut."""

    level: float
    flows: Ints
    higher: Floats
    costs: Floats
    room: float
    links: Ints


class Filling:
    """The `rising` flows have the rates `low`, which fit. The router holds those of the others.

    `cause` gives each flow's bottleneck as a position in `bottlenecks`, or -1.
    """

    def __init__(
        self, router: Router, needs: Needs, on_cut: Callable[["Filling", Cut], None]
    ) -> None:
        self.router, self.needs, self._on_cut = router, needs, on_cut
        self.rising: Ints = np.arange(len(needs.top))
        self.low = router.model.min_rate
        self.cause = np.full(len(needs.top), -1)
        self.bottlenecks: list[Ints] = []
        self.at_first_level = True
        self.routed: Callable[[], Routed] = self._snapshot()

    def copy(self) -> "Filling":
        twin = copy.copy(self)
        twin.router, twin.cause = self.router.copy(), self.cause.copy()
        twin.bottlenecks = list(self.bottlenecks)
        return twin

    def rates(self, of_rising: Floats) -> Floats:
        rates = self.router.rates.copy()
        rates[self.rising] = of_rising
        return rates

    def _snapshot(self) -> Callable[[], Routed]:
        """A feasible allocation, which no later step and no Ctrl-C can leave half changed."""
        router, rising, low = copy.copy(self.router), self.rising, self.low

        def routed() -> Routed:
            rates = router.rates.copy()
            rates[rising] = low
            return router.routed(rates)

        return routed

    def _move_to(self, rates: Floats) -> None:
        self.low = rates
        self.routed = self._snapshot()

    def freeze(self, frozen: Bools, links: Ints | None = None) -> None:
        if not frozen.any():
            return
        self.router.freeze(self.rising[frozen], self.low[frozen])
        if links is not None:
            self.cause[self.rising[frozen & (self.low < self.needs.top)]] = len(self.bottlenecks)
            self.bottlenecks.append(links)
        kept = np.flatnonzero(~frozen)
        self.rising, self.low, self.needs = self.rising[kept], self.low[kept], self.needs.take(kept)

    def lift(self, flows: Ints, rates: Floats) -> bool:
        """Give these rising flows these rates, if they fit."""
        target = self.low.copy()
        target[np.searchsorted(self.rising, flows)] = rates
        share, _ = self.router.stretch(self.rising, self.low, target - self.low)
        if fits := bool(((1 - share) * (target - self.low) <= _FITS * target).all()):
            self._move_to(target)
        return fits

    def advance(self) -> Tie | None:
        """Rise for a while, or to the next bottleneck. A tie is left for the caller to break."""
        target, met = self._probe(), None
        while (target > self.low).any():
            share, cut = self.router.stretch(self.rising, self.low, target - self.low)
            if cut is None:
                break
            self._on_cut(self, cut)
            reached = self.low + share * (target - self.low)
            if (line := water_line(self.needs, cut, self.low, target)) is not None:
                met, target = (cut, line), line.rates
            fits = target <= reached * (1 + _FITS)
            if line is None or fits.all():
                noise = _STALLED * (cut.charge @ target) + 1e-12 * cut.worth
                if cut.charge @ (target - reached) > noise or not cut.charge.any():
                    raise Halt(Stop.SOLVER_FAILURE)
                target = np.where(fits | self.needs.flat(reached, target), target, reached)
                break
        self._move_to(target)
        tie = None if met is None else self._stop_at(*met)
        self.at_first_level &= met is None
        content = self.low >= self.needs.top
        if not self.at_first_level or content.all():  # a bound on the first level needs all flows
            self.freeze(content)
        return tie

    def _probe(self) -> Floats:
        """The rates of a level that is probably a little too high."""
        needs, low = self.needs, self.low
        doubled = np.where(low > 0, np.maximum(2 * low, 1e-6 * needs.top), needs.top)
        if not low.any():
            loads = self.router.routed(self.rates(needs.top)).loads
            doubled *= np.nanmin(np.append(self.router.model.capacity / loads, 1.0)) or 1.0
        if not (wanting := low < needs.top).any():
            return low
        utilities = needs.utility(np.minimum(doubled, needs.top))[wanting]
        target = needs.at(np.quantile(utilities, 0.5, method="higher"), low, needs.top)
        return target if (target > 1.1 * low).any() else needs.top

    def _stop_at(self, cut: Cut, line: WaterLine) -> Tie | None:
        if not len(line.stuck):
            self.router.fill(cut)
            self.freeze(cut.charge > 0, cut.links)
            return None
        costs = cut.charge[line.stuck] * (line.higher - self.low[line.stuck])
        hopeless = (costs > line.room) | (line.higher > self.needs.reach[line.stuck])
        if not hopeless.any():
            flows = self.rising[line.stuck]
            return Tie(line.level, flows, line.higher, costs, line.room, cut.links)
        self.freeze(np.isin(np.arange(len(self.low)), line.stuck[hopeless]), cut.links)
        return None
