"""Handing out the capacity that an allocation leaves free, to flows that gain from it."""

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.program.program import Program

_FULL = 1e-9  # of a capacity: less room than this is none
_NOTICEABLE = 1e-6  # of a flow's rate
_SHARED_ROUNDS = 8
_MOST_TURNS = 20_000  # paths that then get a turn each, at some microseconds a link


@np.errstate(all="ignore")
def filled(program: Program, path_rates: Floats) -> Floats:
    """Feasible rates that are no lower, and in which no flow gains by taking free room alone."""
    filling = _Filling(program, path_rates)
    for _ in range(_SHARED_ROUNDS):
        if not filling.share_out():
            break
    filling.take_turns()
    return filling.path_rates if filling.changed else path_rates


class _Filling:
    """Only links without a cost have room for free."""

    def __init__(self, program: Program, path_rates: Floats) -> None:
        self._network = network = program.network
        self._program, self.path_rates, self.changed = program, path_rates.copy(), False
        self._uses = network.routing.maximum(0) if network.signed else network.routing
        self._room = network.capacity - network.loads(path_rates)
        self._room[self._room <= _FULL * np.abs(np.nan_to_num(network.capacity, posinf=0))] = 0.0
        blocked = self._uses.T @ (self._room == 0) > 0
        blocked |= abs(network.routing[network.cost_links]).sum(axis=0) > 0
        rates = network.rates_of(path_rates)[network.flow_of]
        blocked |= rates >= program.box.rate_high[network.flow_of] * (1 - _NOTICEABLE)
        self._paths: Ints = np.flatnonzero(~blocked)
        if len(self._paths):
            self._uses = self._uses[:, self._paths].tocsc()
            self._best = program.curves.peak(np.zeros(len(program.lower)))[0]

    def _narrowest(self, room: Floats) -> Floats:
        """How much more each open path could carry in this room."""
        uses, most = self._uses, np.full(len(self._paths), np.inf)
        crossing = np.diff(uses.indptr) > 0
        if crossing.any():
            fits = room[uses.indices] / uses.data
            most[crossing] = np.minimum.reduceat(fits, uses.indptr[:-1][crossing])
        return most

    def _gainful(self, most: Floats) -> Floats:
        """What each open path would add out of that, if it pays: on one path of each flow."""
        network, flows = self._network, self._network.flow_of[self._paths]
        rates = network.rates_of(self.path_rates)[flows]
        extra = np.minimum(most, self._best[flows] - rates)
        value = network.objective.take(flows).value
        pays = (extra > _NOTICEABLE * rates) & (value(rates + extra) > value(rates))
        pays &= ~network.single_path[flows] | (self.path_rates[self._paths] == rates)
        extra = np.where(pays, extra, 0.0)
        widest = np.lexsort((-extra, flows))
        extra[widest[np.diff(flows[widest], prepend=-1) == 0]] = 0.0
        return extra

    def share_out(self) -> bool:
        """Split each link's room equally among the paths that want it."""
        if not len(self._paths) or not (wanted := self._gainful(self._narrowest(self._room))).any():
            self._paths = self._paths[:0]
            return False
        takers = (self._uses > 0) @ (wanted > 0).astype(float)
        shares = self._narrowest(self._room / np.maximum(takers, 1))
        extra = self._gainful(np.minimum(wanted, shares))
        self._add(extra)
        self._room = np.maximum(self._room - self._uses @ extra, 0.0)
        return bool(extra.any())

    def take_turns(self) -> None:
        """Equal shares may be too small to pay, as below a step, so each path then goes alone."""
        uses, turns = self._uses, 0
        while len(self._paths) and turns < _MOST_TURNS:
            wanted = self._gainful(self._narrowest(self._room))
            if not wanted.any():
                return
            extra = np.zeros(len(wanted))
            for path in np.flatnonzero(wanted)[:_MOST_TURNS].tolist():
                span = slice(uses.indptr[path], uses.indptr[path + 1])
                links, needed = uses.indices[span], uses.data[span] * wanted[path]
                if (needed <= self._room[links] * (1 + 1e-15)).all():
                    self._room[links] = np.maximum(self._room[links] - needed, 0.0)
                    extra[path] = wanted[path]
            self._add(extra)
            turns += 200 + int(np.count_nonzero(wanted))

    def _add(self, extra: Floats) -> None:
        self.path_rates[self._paths] += extra
        self.changed |= bool(extra.any())
