"""Allocations from the marginals: dives, and searches of the incumbent's neighbourhoods."""

from functools import partial

import numpy as np

from polynum.common.arrays import Bools
from polynum.decomposition.tariffs.branching import Branch, Pseudocosts
from polynum.decomposition.tariffs.incumbent import Incumbent
from polynum.decomposition.tariffs.layout import Layout, State
from polynum.decomposition.tariffs.root import COLD
from polynum.decomposition.tariffs.tree import DECIDED, Node, Tree
from polynum.decomposition.tariffs.workers import Task, Worker

TEMPERATURE, SWEEPS = 0.0015, 5  # after each batch of decisions
BATCH = 0.1  # of the flows in doubt
_MOST_BATCHES = 200
NEAR = 0.35  # a flow outside a neighbourhood may still move by this share of its rate
NODES = 25  # in the search of one neighbourhood
FIRST_SIZE = 40


def dive(worker: Worker, state: State, incumbent: Incumbent, cutoff: float = -np.inf) -> Task[bool]:
    """Decide the surest of the flows in doubt, and sweep, until none is left. Changes the state.

    Returns whether it got there with a bound above the cutoff.
    """
    layout, temperatures = worker.layout, np.full(SWEEPS, TEMPERATURE)
    for _ in range(_MOST_BATCHES):
        yield partial(worker.sweep, state, state.copy(), temperatures)
        beliefs = worker.believe(state, TEMPERATURE)
        if not layout.joined.any():
            incumbent.round(worker, state, beliefs)
        flows = np.flatnonzero((beliefs.doubt > DECIDED) & (beliefs.first >= 0))
        if not len(flows):
            break
        flows = flows[np.argsort(-beliefs.odds[flows], kind="stable")]
        for flow in flows[: 1 + int(BATCH * len(flows))]:
            Branch.of(beliefs, flow, beliefs.odds[flow] > 0.4).apply(layout, state.alive)
    before = state.copy()
    for temperatures in np.split(np.geomspace(TEMPERATURE, COLD, 3 * SWEEPS), 3):
        yield partial(worker.sweep, state, before, temperatures)
    if cutoff > -np.inf and worker.evaluate(state) <= cutoff:
        return False
    yield from incumbent.settle(worker, state, worker.believe(state, COLD))
    return True


class Neighbourhoods:
    """Frees a connected set of flows, and keeps the others near their rates in the incumbent."""

    def __init__(
        self, layout: Layout, root: State, incumbent: Incumbent, pseudocosts: Pseudocosts
    ) -> None:
        self._layout, self._root = layout, root
        self._incumbent, self._pseudocosts = incumbent, pseudocosts
        self._random = np.random.default_rng(0)
        self._flows = len(layout.sample_start) - 1
        self._flow_of = np.repeat(np.arange(self._flows), np.diff(layout.sample_start))
        self._size = float(FIRST_SIZE)

    def search(self, worker: Worker) -> Task[None]:
        incumbent, state = self._incumbent, self._root.copy()
        state.alive[:] = self._allowed()
        worker.work += 100 * len(state.alive)
        if self._layout.joined.any():
            value = incumbent.value
            finished = yield from dive(worker, state, incumbent, incumbent.cutoff)
            easy = finished and incumbent.value <= value + 1e-3
        else:
            tree = Tree(self._layout, Node(np.inf, state), incumbent, self._pseudocosts)
            while tree.waiting and tree.nodes < NODES:
                yield from tree.plunge(worker)
            easy = tree.bound <= incumbent.cutoff
        self._size = float(np.clip(self._size * (1.1 if easy else 0.9), 10, self._flows))

    def _allowed(self) -> Bools:
        layout, flow = self._layout, self._flow_of
        if (held := self._incumbent.samples()) is None:
            return np.ones(len(flow), bool)
        sample, rate = held
        near = np.abs(layout.rate - rate[flow]) <= NEAR * rate[flow]
        near &= (layout.route_end == layout.route_end[sample][flow]) & layout.joined[sample][flow]
        near[sample] = near[sample + (layout.joined[sample] & (rate > layout.rate[sample]))] = True
        return np.asarray(near | self._free()[flow])

    def _free(self) -> Bools:
        """All flows of a link, and then of links that share most flows with those, at random."""
        layout, free = self._layout, np.zeros(self._flows, bool)
        links = len(layout.units)
        taken, sizes = np.zeros(links, bool), np.maximum(np.diff(layout.entry_start), 1)
        while free.sum() < self._size and not taken.all():
            for_free = np.bincount(layout.link, free[layout.flow], links) / sizes
            pull = np.where(taken, -1.0, (for_free + 1e-3) * self._random.random(links))
            for link in np.argsort(-pull)[: 1 + taken.sum() // 8]:
                free[layout.flow[layout.entry_start[link] : layout.entry_start[link + 1]]] = True
                taken[link] = True
        return free
