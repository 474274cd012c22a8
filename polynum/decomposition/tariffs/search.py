"""The whole search with tariffs: the root, and then a tree beside neighbourhood searches."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from polynum.decomposition.tariffs.branching import Pseudocosts
from polynum.decomposition.tariffs.diving import Neighbourhoods, dive
from polynum.decomposition.tariffs.incumbent import Incumbent
from polynum.decomposition.tariffs.relaxation import Relaxation
from polynum.decomposition.tariffs.root import COLD, Root
from polynum.decomposition.tariffs.tree import Node, Tree
from polynum.decomposition.tariffs.workers import Pair, Task, Worker
from polynum.run import Run

RESOLUTION, SWEEPS = 10, 84
_STEP_WORK = 20_000_000  # between reports
_MOST_BYTES = 400e6  # in the states of the nodes
PATIENCE = 8  # fruitless neighbourhoods that halve their share of the work


class Search:
    """Its steps offer rates and bounds to the run, and yield their work."""

    def __init__(self, run: Run, resolution: int = RESOLUTION) -> None:
        self._run = run
        self.relaxation = relaxation = Relaxation(run.program, resolution)
        self._pair, self._incumbent = Pair(relaxation.layout), Incumbent(run, relaxation)
        self.root = Root(run, relaxation, self._pair)
        self.tree: Tree | None = None
        self._tree_work = self._primal_work = 0.0
        self._failures = 0

    def steps(self, sweeps: int = SWEEPS, *, branch: bool = True) -> Iterator[int]:
        reported = -1000 * len(self.relaxation.layout.load)  # for the relaxation
        with closing(self._pair):
            try:
                for _ in self._advance(sweeps, branch):
                    if self._pair.work - reported > _STEP_WORK or self._bound <= self._incumbent.cutoff:
                        self._offer()
                        work, reported = self._pair.work - reported, self._pair.work
                        yield work
            finally:
                self._offer()

    @property
    def _bound(self) -> float:
        return self.root.bound if self.tree is None else self.tree.bound

    def _offer(self) -> None:
        if np.isfinite(self._bound) and not self._run.certify:
            self._run.offer_bound(self._bound * self.relaxation.scale)

    def _advance(self, sweeps: int, branch: bool) -> Iterator[None]:
        root, layout, incumbent = self.root, self.relaxation.layout, self._incumbent
        worker = self._pair.workers[0]
        yield from root.price()
        self._round(0.01)
        yield from root.cool(sweeps)
        if not np.isfinite(root.bound):
            return
        self._round(COLD)
        if not branch:
            diving = dive(worker, root.state.copy(), incumbent)
            yield from self._pair.interleave(diving, _idle())
            return
        pseudocosts = Pseudocosts(layout)
        top = Node(root.bound, root.state, proof=root.state)
        self.tree = Tree(layout, top, incumbent, pseudocosts, certify=self._run.certify)
        around = Neighbourhoods(layout, root.state, incumbent, Pseudocosts(layout))
        yield from self._pair.interleave(
            self._work(self._pair.workers[0], self.tree, around, dives=True),
            self._work(self._pair.workers[1], self.tree, around, dives=False),
        )

    def _round(self, temperature: float) -> None:
        worker, state = self._pair.workers[0], self.root.state
        if np.isfinite(worker.evaluate(state)):
            self._incumbent.round(worker, state, worker.believe(state, temperature))

    def _work(self, worker: Worker, tree: Tree, around: Neighbourhoods, dives: bool) -> Task[None]:
        """One core's share. Neighbourhoods get less of it the longer they find nothing."""
        incumbent = self._incumbent
        if dives:
            yield from dive(worker, self.root.state.copy(), incumbent)
        size = sum(array.nbytes for array in self.root.state)
        while not tree.done:
            work, value = worker.work, incumbent.value
            if size * (tree.nodes if self._run.certify else tree.waiting) > _MOST_BYTES:
                return
            if tree.waiting and self._tree_work <= self._primal_work:
                yield from tree.plunge(worker)
                self._tree_work += worker.work - work
            else:
                yield from around.search(worker)
                self._failures = 0 if incumbent.value > value + 1e-3 else self._failures + 1
                weight = (1 + self._failures / PATIENCE) * (1 if self.relaxation.discrete else 0.3)
                self._primal_work += weight * (worker.work - work)
            yield int  # a task that met only closed nodes still takes its turn


def _idle() -> Task[None]:
    while True:
        yield int
