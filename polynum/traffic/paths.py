"""The paths that flows may use at present, and rates on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints, Sparse
from polynum.model import Model

OVERLOAD = 1e-10  # of a capacity; users are promised 1e-9

_Model = TypeVar("_Model", bound=Model)


@dataclass(frozen=True, eq=False)
class Paths:
    """A links x paths matrix by columns, sorted by flow. Every flow has a path."""

    matrix: Sparse
    flow_of: Ints

    @staticmethod
    def of(model: Model) -> "Paths":
        return Paths(sp.csc_array(model.routing), model.flow_of)

    @cached_property
    def start(self) -> Ints:
        return np.append(np.flatnonzero(np.diff(self.flow_of, prepend=-1)), len(self))

    def sums(self, values: Floats) -> Floats:
        """For each flow, the sum over its paths."""
        return np.add.reduceat(values, self.start[:-1])

    def least(self, values: Floats) -> Floats:
        least = values[self.start[:-1]]
        np.minimum.at(least, self.flow_of, values)  # several times faster than reduceat
        return least

    def argmin(self, values: Floats) -> Ints:
        """For each flow, its first path of least value."""
        ties = np.flatnonzero(values == self.least(values)[self.flow_of])
        return ties[np.diff(self.flow_of[ties], prepend=-1) > 0]

    def shares(self, path_rates: Floats) -> Floats:
        """Each path's part of its flow's rate. A flow that sends nothing splits evenly."""
        rates = np.where(self.sums(path_rates)[self.flow_of] > 0, path_rates, 1.0)
        return np.asarray(rates / self.sums(rates)[self.flow_of])

    def costs(self, prices: Floats) -> Floats:
        return np.asarray(prices @ self.matrix)

    def take(self, kept: Bools) -> "Paths":
        return Paths(self.matrix[:, np.flatnonzero(kept)], self.flow_of[kept])

    def extended(self, flows: Ints, routes: Sparse) -> tuple["Paths", Ints]:
        """With more paths, and the order that takes old-then-new values to their places."""
        flow_of = np.concatenate([self.flow_of, flows])
        order = np.argsort(flow_of, kind="stable")
        matrix = sp.hstack([self.matrix, routes], format="csc")
        return Paths(matrix[:, order], flow_of[order]), order

    def __len__(self) -> int:
        return len(self.flow_of)


class Routed(NamedTuple):
    """Each flow's rate, and how it is split."""

    paths: Paths
    shares: Floats
    rates: Floats

    @property
    def path_rates(self) -> Floats:
        """These add up to each flow's rate or a hair more, so that it stays on a step."""
        paths = self.paths
        spread = self.shares * self.rates[paths.flow_of]
        while (short := paths.sums(spread) < self.rates).any():
            spread = np.where(short[paths.flow_of], spread * (1 + 2.0**-51), spread)
            spread[paths.argmin(-self.shares)[short]] += 5e-324
        return spread

    @property
    def loads(self) -> Floats:
        return np.asarray(self.paths.matrix @ (self.shares * self.rates[self.paths.flow_of]))

    def without_shares_below(self, least: float) -> "Routed":
        """The same rates on fewer paths. Each flow keeps its largest."""
        kept = (self.shares > least) & (self.rates > 0)[self.paths.flow_of]
        kept[self.paths.argmin(-self.shares)] = True
        paths = self.paths.take(kept)
        return Routed(paths, paths.shares(self.shares[kept]), self.rates)

    def fitted(self, capacity: Floats, min_rate: Floats) -> "Routed | None":
        """With the rates above the minimums cut to fit, or None if these don't fit as split."""
        paths, loads = self.paths, self.loads
        over = np.flatnonzero(loads > capacity * (1 + OVERLOAD))
        if not len(over):
            return self
        held, rows = self.shares * min_rate[paths.flow_of], sp.csr_array(paths.matrix[over])
        room = capacity[over] - rows @ held
        if (room < -OVERLOAD * capacity[over]).any():
            return None
        extra, kept = self.shares * (self.rates - min_rate)[paths.flow_of], np.ones(len(paths))
        fits = np.maximum(room, 0.0) / np.maximum(rows @ extra, 1e-300)
        np.minimum.at(kept, rows.indices, np.repeat(fits, np.diff(rows.indptr)))
        spread = held + kept * extra
        whole = paths.least(kept) == 1
        rates = np.where(whole, self.rates, np.clip(paths.sums(spread), min_rate, self.rates))
        return Routed(paths, paths.shares(spread), rates)


def with_paths(model: _Model, paths: Paths, **changes: Any) -> _Model:
    """The model on other paths."""
    kept = "capacity objective link_names flow_names min_rate max_rate costs unit layout"
    fields = {name: getattr(model, name) for name in [*kept.split(), "max_min", "any_path"]}
    starts = paths.start if len(paths) > len(model.flow_names) else None
    return model.assemble(routing=paths.matrix, path_start=starts, **fields | changes)
