"""Ties among steps: when not all flows of a level can step up, which ones do is a search."""

from collections.abc import Callable, Hashable
from functools import cache

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.model import Model
from polynum.model.paths import Paths
from polynum.traffic.fairness.filling import Filling, Tie
from polynum.traffic.fairness.levels import first_difference

_MAX_OPEN = 64  # choices left to try; a deeper search could not finish
_MAX_WORK = 3000  # steps of filling spent on other choices, each a few milliseconds


class TieSearch:
    """Depth first. The first dive lets the flows with the cheapest steps go up.

    `unsettled` is the first tie, once the search has given up trying every choice.
    """

    def __init__(self, root: Filling, on_step: Callable[[Filling], None]) -> None:
        self.best, self._needs, self._on_step = root, root.needs, on_step
        self.unsettled: Tie | None = None
        self._first: Tie | None = None
        self._open: list[tuple[Filling, Ints, Floats]] = []
        self._utilities: Floats | None = None
        self._kind_of = _kinds(root.router.model)

    def run(self) -> None:
        self._dive(self.best)
        work = 0
        while self._open and work < _MAX_WORK:
            filling, flows, rates = self._open.pop()
            work += 1 + (self._dive(filling) if filling.lift(flows, rates) else 0)
        if self._open:
            self.unsettled = self._first

    def _dive(self, filling: Filling) -> int:
        """Fill to the end, or until the best can't be beaten. Returns the steps taken."""
        steps = 0
        while len(filling.rising):
            tie, steps = filling.advance(), steps + 1
            self._on_step(filling)
            if not self._may_win(filling, tie):
                return steps
            if tie is not None:
                self._break(filling, tie)
        if self._may_win(filling, None):
            self.best, self._utilities = filling, self._needs.worth(filling.router.rates)
        return steps

    def _may_win(self, filling: Filling, tie: Tie | None) -> bool:
        if self._utilities is None:
            return True
        hopes = self._needs.worth(filling.rates(filling.needs.reach))
        if tie is not None:
            hopes[tie.flows[np.argsort(hopes[tie.flows])[: len(_losers(tie))]]] = tie.level
        rank = first_difference(hopes, self._utilities)
        return rank is not None and bool(np.sort(hopes)[rank] > np.sort(self._utilities)[rank])

    def _break(self, filling: Filling, tie: Tie) -> None:
        """Freeze one flow or more, and note what else could have been done."""
        frozen = _losers(tie)
        if self.unsettled is None:
            dearest, kind = frozen[-1], self._kind_of(tie.flows[frozen[-1]])
            alike = np.flatnonzero(tie.costs == tie.costs[dearest])
            twins = alike[[self._kind_of(flow) == kind for flow in tie.flows[alike]]]
            # Of flows that are interchangeable, it only matters how many step up.
            frozen = twins[int(min(tie.room / tie.costs[dearest], len(twins))) :]
            if not len(frozen):
                self._first, frozen = self._first or tie, twins[-1:]
                self._open.append((filling.copy(), tie.flows[twins], tie.higher[twins]))
            if len(self._open) > _MAX_OPEN:
                self.unsettled, self._open = self._first, []
        filling.freeze(np.isin(filling.rising, tie.flows[frozen]), tie.links)


def _losers(tie: Tie) -> Ints:
    """The fewest flows that must stay: those with the dearest steps, the very dearest last."""
    order = np.argsort(tie.costs, kind="stable")
    return order[min(int((np.cumsum(tie.costs[order]) <= tie.room).sum()), len(order) - 1) :]


def _kinds(model: Model) -> Callable[[int], Hashable]:
    """A key for each flow that is the same only for interchangeable flows."""
    paths = cache(lambda: Paths.of(model))

    @cache
    def kind_of(flow: int) -> Hashable:
        limits = model.objective.spec(flow), model.min_rate[flow], model.max_rate[flow]
        if model.any_path is not None:
            return limits, model.any_path.source[flow], model.any_path.target[flow]
        own = paths().matrix[:, paths().start[flow] : paths().start[flow + 1]]
        return limits, own.indptr.tobytes(), own.indices.tobytes(), own.data.tobytes()

    return kind_of
