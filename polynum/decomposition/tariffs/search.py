"""The whole search with tariffs: the root, and then a tree beside neighbourhood searches."""

from collections.abc import Generator, Iterator
from contextlib import closing

import numpy as np

from polynum.decomposition.tariffs.branching import Pseudocosts
from polynum.decomposition.tariffs.curves import Knots, TariffCurves
from polynum.decomposition.tariffs.diving import Neighbourhoods, dive
from polynum.decomposition.tariffs.incumbent import Incumbent
from polynum.decomposition.tariffs.proofs import proof_of, tree_is_checkable
from polynum.decomposition.tariffs.relaxation import Relaxation
from polynum.decomposition.tariffs.root import COLD, FROZEN, Root
from polynum.decomposition.tariffs.tree import Node, Tree
from polynum.decomposition.tariffs.workers import Pair, Task, Worker
from polynum.run import Run

_STEP_WORK = 20_000_000  # between reports
_MOST_BYTES = 400e6  # in the states of the nodes
_SMOOTHING = 2.0  # temperatures that smoothing may add to the bound, for each flow
PATIENCE = 8  # fruitless neighbourhoods that halve their share of the work


class Search:
    """Its steps offer rates and bounds to the run, and yield their work."""

    def __init__(self, run: Run, resolution: int) -> None:
        self._run = run
        self.relaxation = relaxation = Relaxation(run.program, resolution)
        self._pair, self._incumbent = Pair(relaxation.layout), Incumbent(run, relaxation)
        self.root = Root(run, relaxation, self._pair)
        self.tree: Tree | None = None
        self._tree_work = self._primal_work = 0.0
        self._failures = 0
        self._records = run.certify and tree_is_checkable(relaxation)

    def steps(self, sweeps: int, *, branch: bool = True) -> Generator[int, None, None]:
        reported = -1000 * len(self.relaxation.layout.load)  # for the relaxation
        with closing(self._pair):
            try:
                for _ in self._advance(sweeps, branch):
                    if (
                        self._pair.work - reported > _STEP_WORK
                        or self._bound <= self._incumbent.cutoff
                    ):
                        self._offer()
                        work, reported = self._pair.work - reported, self._pair.work
                        yield work
            finally:
                self._offer(last=True)

    def curves(self) -> TariffCurves:
        """The root's tariffs."""
        relaxation, program, state = self.relaxation, self._run.program, self.root.state
        layout, links = relaxation.layout, relaxation.link_of_knots()
        knots = Knots(
            program.tight[links],
            relaxation.columns[np.repeat(layout.flow, np.diff(layout.knot_start))],
            layout.position,
            state.tariff[:-1] * relaxation.scale,
            relaxation.grids.step[links],
        )
        return TariffCurves(program, program.link_prices(relaxation.row_prices(state.price)), knots)

    @property
    def _bound(self) -> float:
        return self.root.bound if self.tree is None else self.tree.bound

    def _offer(self, *, last: bool = False) -> None:
        """A proof takes a while to put together, so only the last bound comes with one."""
        run, top, bound = self._run, Node(self.root.bound, None, proof=self.root.state), self._bound
        if self.tree is not None and self._records:
            top = self.tree.root
        elif run.certify:
            bound = top.bound
        if np.isfinite(bound):
            proof = proof_of(self.relaxation, top) if last and run.certify else None
            run.offer_bound(bound * self.relaxation.scale, proof)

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
            if root.bound - incumbent.value < _SMOOTHING * COLD * len(self.relaxation.columns):
                yield from root.cool(sweeps, COLD, FROZEN)
            return
        pseudocosts = Pseudocosts(layout)
        top = Node(root.bound, root.state, proof=root.state)
        self.tree = Tree(layout, top, incumbent, pseudocosts, certify=self._records)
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
            if size * (tree.nodes if self._records else tree.waiting) > _MOST_BYTES:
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
