"""How far rates can grow before links stop them: the question, and its answer on fixed routes."""

import copy
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints
from polynum.model import Model
from polynum.model.paths import Paths
from polynum.traffic.paths import Routed

_STALE = 0.8  # the share of its columns still rising at which a matrix is worth copying anew


class Cut(NamedTuple):
    """Link prices. The rising flows can add rates that cost at most `room` at their `charge`."""

    links: Ints
    prices: Floats
    charge: Floats  # of each rising flow's cheapest path
    room: float
    worth: float  # of the links' whole capacity

    def of_all_links(self, count: int) -> Floats:
        return np.bincount(self.links, self.prices, count).astype(float)


class Router(ABC):
    """It routes the frozen flows at their `rates`, and rising flows at rates that it is given."""

    def __init__(self, model: Model) -> None:
        self.model, self.rates = model, np.zeros(len(model.flow_names))

    @abstractmethod
    def stretch(self, rising: Ints, base: Floats, growth: Floats) -> tuple[float, Cut | None]:
        """The greatest share of `growth`, up to 1, that fits on `base`; and what stops it."""

    @abstractmethod
    def routed(self, rates: Floats) -> Routed:
        """A split that fits any rates up to those that were last stretched to."""

    def freeze(self, flows: Ints, rates: Floats) -> None:
        self.rates[flows] = rates

    @abstractmethod
    def fill(self, cut: Cut) -> None:
        """Learn that the frozen flows use up all of this cut."""

    @abstractmethod
    def close(self, links: Ints) -> Bools:
        """Keep flows off these links, which have no capacity. Returns those with no way left."""

    def copy(self) -> Self:
        """Only `rates` is ever changed in place."""
        twin = copy.copy(self)
        twin.rates = self.rates.copy()
        return twin


class FixedRoutes(Router):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._paths = Paths.of(model)
        self._matrix, self._columns = self._paths.matrix, model.flow_of
        self._free = model.capacity  # less the loads of the flows that are not among the columns

    def stretch(self, rising: Ints, base: Floats, growth: Floats) -> tuple[float, Cut | None]:
        place = np.searchsorted(self._columns, rising)
        rates, added = self.rates[self._columns], np.zeros(len(self._columns))
        if len(rising) < _STALE * len(self._columns):
            rates[place] = 0.0
            self._free = self._free - self._matrix @ rates
            self._matrix, self._columns = self._matrix[:, place], rising
            return self.stretch(rising, base, growth)
        rates[place], added[place] = base, growth
        room, wanted = np.maximum(self._free - self._matrix @ rates, 0.0), self._matrix @ added
        over = np.flatnonzero(wanted > room)
        if not len(over):
            return 1.0, None
        # Of links that rounding alone overloads, none may hide one that is truly full.
        shares = (room + 1e-14 * self.model.capacity)[over] / wanted[over]
        link, routing = over[np.argmin(shares)], self.model.routing
        row = slice(routing.indptr[link], routing.indptr[link + 1])
        users = routing.indices[row]
        at = np.minimum(np.searchsorted(rising, users), len(rising) - 1)
        charge, found = np.zeros(len(rising)), rising[at] == users
        charge[at[found]] = routing.data[row][found]
        cut = Cut(np.array([link]), np.ones(1), charge, room[link], self.model.capacity[link])
        return min(float(shares.min()), 1.0), cut

    def routed(self, rates: Floats) -> Routed:
        return Routed(self._paths, np.ones(len(rates)), rates)

    def fill(self, cut: Cut) -> None:
        """Fixed routes have no use for it."""

    def close(self, links: Ints) -> Bools:
        return np.asarray(self.model.routing[links].sum(axis=0) > 0)
