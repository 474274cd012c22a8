"""Rates on the paths that flows may use at present, and the model that lists those paths."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Floats
from polynum.common.groups import adding_up
from polynum.model import Model
from polynum.model.paths import Paths
from polynum.program.repair import fitting_shares

OVERLOAD = 1e-10  # of a capacity; users are promised 1e-9
TRACES = (1e-3, 1e-5, 1e-7)  # shares that a barrier leaves on paths, to drop if the gap allows

_Model = TypeVar("_Model", bound=Model)


class Routed(NamedTuple):
    """Each flow's rate, and how it is split."""

    paths: Paths
    shares: Floats
    rates: Floats

    @property
    def path_rates(self) -> Floats:
        """These add up to exactly each flow's rate, so that it stays on a step."""
        flow_of = self.paths.flow_of
        return adding_up(self.shares * self.rates[flow_of], flow_of, self.rates)

    @property
    def loads(self) -> Floats:
        return np.asarray(self.paths.matrix @ (self.shares * self.rates[self.paths.flow_of]))

    def without_shares_below(self, least: float) -> "Routed":
        """The same rates on fewer paths. Each flow keeps its largest."""
        kept = (self.shares > least) & (self.rates > 0)[self.paths.flow_of]
        kept[self.paths.fullest(self.shares)] = True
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
        extra = self.shares * (self.rates - min_rate)[paths.flow_of]
        kept = fitting_shares(rows, room, extra)
        spread = held + kept * extra
        whole = paths.least(kept) == 1
        rates = np.where(whole, self.rates, np.clip(paths.sums(spread), min_rate, self.rates))
        return Routed(paths, paths.shares(spread), rates)


class Routing(NamedTuple):
    """What a ledger keeps: feasible rates, their value, and who found them."""

    routed: Routed
    value: float
    engine: str


def placed(model: _Model, routed: Routed) -> tuple[_Model, Floats]:
    """The model and its path rates. With any path, the model lists just the paths in use."""
    if model.any_path is None:
        return model, routed.path_rates
    used = routed.without_shares_below(0.0)
    return with_paths(model, used.paths), used.path_rates


def with_paths(model: _Model, paths: Paths, **changes: Any) -> _Model:
    """The model on other paths."""
    starts = paths.start if len(paths) > len(model.flow_names) else None
    return model.on_paths(paths.matrix, starts, **changes)
