"""Allocations from the marginals: dives, and searches of the incumbent's neighbourhoods."""

from functools import partial

import numpy as np

from polynum.common.arrays import Bools, Ints
from polynum.decomposition.tariffs.branching import Branch, Pseudocosts
from polynum.decomposition.tariffs.incumbent import Incumbent
from polynum.decomposition.tariffs.layout import Layout, State
from polynum.decomposition.tariffs.root import COLD
from polynum.decomposition.tariffs.tree import Node, Tree
from polynum.decomposition.tariffs.workers import Task, Worker

TEMPERATURE, SWEEPS = 0.002, 5  # twice so many follow each batch of decisions
BATCH = 0.1  # of the flows in doubt; smaller batches find better rates, and later
_DOUBTFUL, _MOST_BATCHES = 0.01, 200
NODES = 25  # in the search of one neighbourhood
FIRST_SIZE = 40  # flows; it grows while searches finish, and shrinks while they don't
SPAN = 3.0  # a neighbourhood's flows are drawn from up to so many times as many that are nearby


def dive(worker: Worker, state: State, incumbent: Incumbent) -> Task[None]:
    """Decide the surest of the flows in doubt, and sweep, until none is left. Changes the state."""
    layout, temperatures = worker.layout, np.full(SWEEPS, TEMPERATURE)
    for batch in range(_MOST_BATCHES):
        before = state.copy()
        for _ in range(2):
            yield partial(worker.sweep, state, before, temperatures)
        if batch % 2 == 0:  # dropping samples makes the later sweeps shorter
            if (yield partial(worker.evaluate, state)) <= incumbent.value:
                return
            worker.tighten(state, incumbent.value)
            if not state.is_whole(layout):
                return
        beliefs = worker.believe(state, TEMPERATURE)
        incumbent.round(worker, state, beliefs)
        flows = np.flatnonzero((beliefs.doubt > _DOUBTFUL) & (beliefs.first >= 0))
        if not len(flows):
            break
        flows = flows[np.argsort(-beliefs.odds[flows], kind="stable")]
        for flow in flows[: 1 + int(BATCH * len(flows))]:
            Branch.of(beliefs, flow, beliefs.odds[flow] > 0.4).apply(layout, state.alive)
    before = state.copy()
    for cooling in np.split(np.geomspace(TEMPERATURE, COLD, 3 * SWEEPS), 3):
        yield partial(worker.sweep, state, before, cooling)
    yield from incumbent.settle(worker, state, worker.believe(state, COLD))


class Neighbourhoods:
    """For rungs: a short tree search on a few flows, with the others as in the incumbent."""

    def __init__(self, layout: Layout, root: State, incumbent: Incumbent) -> None:
        self._layout, self._root, self._incumbent = layout, root, incumbent
        self._pseudocosts, self._random = Pseudocosts(layout), np.random.default_rng(0)
        self._flows = len(layout.sample_start) - 1
        self._flow_of = np.repeat(np.arange(self._flows), np.diff(layout.sample_start))
        self._size = float(FIRST_SIZE)
        self._ceiling = np.zeros(0)

    def search(self, worker: Worker) -> Task[None]:
        """The first search is a dive."""
        incumbent, state, held = self._incumbent, self._root.copy(), self._incumbent.samples()
        if held is None or not len(self._ceiling):
            worker.evaluate(state)
            self._ceiling = worker.space.ceiling.copy()
            yield from dive(worker, state, incumbent)
            return
        state.alive[:] = self._free(held)[self._flow_of]
        state.alive[held] = True
        worker.work += 1_000_000 + 100 * len(state.alive)
        tree = Tree(self._layout, [Node(np.inf, state)], incumbent, pseudocosts=self._pseudocosts)
        while tree.waiting and tree.nodes < NODES:
            yield from tree.plunge(worker)
        finished = tree.bound <= incumbent.cutoff
        self._size = float(np.clip(self._size * (1.12 if finished else 0.85), 10, self._flows))

    def _free(self, held: Ints) -> Bools:
        """Of some flows that share links, those that the root's tariffs hold least firmly."""
        layout, others = self._layout, self._ceiling.copy()
        others[held] = -np.inf
        loss = self._ceiling.max() - np.maximum.reduceat(others, layout.sample_start[:-1])
        useful = loss < self._ceiling.max() - self._incumbent.cutoff
        nearby = self._nearby(useful, self._size * self._random.uniform(1, SPAN))
        noise = self._random.random(self._flows)
        rank = np.where(nearby & useful, (loss + COLD) * noise, np.inf)
        free = np.zeros(self._flows, bool)
        free[np.argsort(rank, kind="stable")[: int(self._size)]] = True
        return free

    def _nearby(self, useful: Bools, count: float) -> Bools:
        """All flows of a link, and then of links that share most flows with those, at random."""
        layout, nearby = self._layout, np.zeros(self._flows, bool)
        links = len(layout.units)
        taken, sizes = np.zeros(links, bool), np.maximum(np.diff(layout.entry_start), 1)
        while (nearby & useful).sum() < count and not taken.all():
            shared = np.bincount(layout.link, nearby[layout.flow], links) / sizes
            pull = np.where(taken, -1.0, (shared + 1e-3) * self._random.random(links))
            for link in np.argsort(-pull)[: 1 + taken.sum() // 8]:
                nearby[layout.flow[layout.entry_start[link] : layout.entry_start[link + 1]]] = True
                taken[link] = True
        return nearby
