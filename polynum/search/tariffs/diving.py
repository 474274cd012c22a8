"""Allocations from the marginals: dives, and searches of the incumbent's neighbourhoods."""

from functools import partial

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints
from polynum.search.tariffs.branching import Branch, Pseudocosts
from polynum.search.tariffs.incumbent import Incumbent
from polynum.search.tariffs.layout import Layout, State
from polynum.search.tariffs.root import COLD
from polynum.search.tariffs.tree import Node, Tree
from polynum.search.tariffs.workers import Task, Worker

TEMPERATURE, SWEEPS = 0.002, 5  # twice so many follow each batch of decisions
BATCH = 0.1  # of the fractional flows; smaller batches find better rates, and later
_INTEGRAL, _MOST_BATCHES = 0.01, 200  # a flow that is less fractional needs no decision
NODES = 25  # in the search of one neighbourhood; more find better rates, and later
FIRST_SIZE = 40  # flows; it grows while searches finish, and shrinks while they don't


def dive(worker: Worker, state: State, incumbent: Incumbent) -> Task[None]:
    """Decide the surest of the fractional flows, and sweep, until none is left. Changes `state`."""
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
        solution = worker.fractional(state, TEMPERATURE)
        incumbent.round(worker, state, solution)
        flows = np.flatnonzero((solution.fractionality > _INTEGRAL) & (solution.first >= 0))
        if not len(flows):
            break
        flows = flows[np.argsort(-solution.probability[flows], kind="stable")]
        for flow in flows[: 1 + int(BATCH * len(flows))]:
            Branch.of(solution, flow, solution.probability[flow] > 0.4).apply(layout, state.alive)
    before = state.copy()
    for cooling in np.split(np.geomspace(TEMPERATURE, COLD, 3 * SWEEPS), 3):
        yield partial(worker.sweep, state, before, cooling)
    yield from incumbent.settle(worker, state, worker.fractional(state, COLD))


class Neighbourhoods:
    """For rungs: a short tree search on a few flows, with the others as in the incumbent."""

    def __init__(self, layout: Layout, incumbent: Incumbent) -> None:
        self._layout, self._incumbent = layout, incumbent
        self._pseudocosts, self._random = Pseudocosts(layout), np.random.default_rng(0)
        self._flows = len(layout.sample_start) - 1
        self._flow_of = np.repeat(np.arange(self._flows), np.diff(layout.sample_start))
        self._size = float(FIRST_SIZE)

    def search(self, worker: Worker, state: State) -> Task[None]:
        """Within an open node, whose branches lead away from the incumbent."""
        incumbent, held = self._incumbent, self._incumbent.samples()
        if held is None:
            yield from dive(worker, state, incumbent)
            return
        cooling = np.geomspace(TEMPERATURE, COLD, 2 * SWEEPS)
        bound = yield partial(worker.sweep_and_bound, state, state.copy(), cooling)
        if bound <= incumbent.cutoff:
            return
        fixed = state.alive[held] & ~self._free(held, worker.space.ceiling.copy())
        state.alive[fixed[self._flow_of]] = False
        state.alive[held[fixed]] = True
        worker.work += 1_000_000 + 100 * len(state.alive)
        tree = Tree(self._layout, [Node(np.inf, state)], incumbent, pseudocosts=self._pseudocosts)
        while tree.waiting and tree.nodes < NODES:
            yield from tree.plunge(worker)
        finished = tree.bound <= incumbent.cutoff
        self._size = float(np.clip(self._size * (1.12 if finished else 0.85), 10, self._flows))

    def _free(self, held: Ints, ceiling: Floats) -> Bools:
        """At random, flows that the node's tariffs would let change at a small loss."""
        bound, ceiling[held] = ceiling.max(), -np.inf
        loss = bound - np.maximum.reduceat(ceiling, self._layout.sample_start[:-1])
        useful = loss < bound - self._incumbent.cutoff
        noise = self._random.random(self._flows)
        rank = np.where(useful, (loss + COLD) * noise, np.inf)
        free = np.zeros(self._flows, bool)
        free[np.argsort(rank, kind="stable")[: int(self._size)]] = True
        return free
