"""Branch and bound in which each node sweeps on from its parent's tariffs."""

import heapq
from dataclasses import dataclass, field
from functools import partial
from itertools import count

import numpy as np

from polynum.decomposition.tariffs.branching import Branch, Pseudocosts
from polynum.decomposition.tariffs.incumbent import Incumbent
from polynum.decomposition.tariffs.layout import Layout, State
from polynum.decomposition.tariffs.workers import Task, Worker

# A node cools from one share of its gap to another: what smoothing adds to a bound must be
# well below the gap, and colder sweeps are slower to take in the branch.
HOT, COLD, WIDEST_GAP, NARROWEST_GAP = 1 / 15, 1 / 200, 0.1, 1e-4
ROUNDS, SWEEPS = 3, 6  # a bound follows each round of so many sweeps
DECIDED = 0.01  # a doubt below which a continuous flow is left to local search
_SURE = 1e-5  # and below which a branch on it can't help


@dataclass(eq=False)
class Node:
    """`state` is the parent's, from before the `branch`. `proof` is the state of the `bound`."""

    bound: float
    state: State | None
    branch: Branch | None = None
    proof: State | None = None
    settled: bool = False
    children: list["Node"] = field(default_factory=list)  # kept only with a proof


class Tree:
    """With `certify` it keeps its nodes, and drops samples only by branching."""

    def __init__(
        self,
        layout: Layout,
        root: Node,
        incumbent: Incumbent,
        pseudocosts: Pseudocosts,
        *,
        certify: bool = False,
    ) -> None:
        self.root, self.nodes = root, 0
        self._layout, self._incumbent, self._pseudocosts = layout, incumbent, pseudocosts
        self._certify, self._discrete = certify, not layout.joined.any()
        self._order = count()
        self._queue = [(-root.bound, next(self._order), root)]
        self._in_hand: list[Node] = []
        self._closed = -np.inf  # the bound on all that has been set aside

    @property
    def bound(self) -> float:
        waiting = [node for _, _, node in self._queue[:1]]
        return max([self._closed, *(node.bound for node in self._in_hand + waiting)])

    @property
    def waiting(self) -> int:
        return len(self._queue)

    @property
    def done(self) -> bool:
        return not self._queue and not self._in_hand

    def plunge(self, worker: Worker) -> Task[None]:
        """Take the node of the highest bound, and follow the likelier branches from it."""
        node: Node | None = heapq.heappop(self._queue)[2]
        while node is not None:
            self._in_hand.append(node)
            children = yield from self._expand(worker, node)
            self._in_hand.remove(node)
            node.children = children if self._certify else []
            if not children:
                self._closed = max(self._closed, node.bound)
            node = children[0] if children and self._discrete else None
            for child in children:
                if child is not node:
                    heapq.heappush(self._queue, (-child.bound, next(self._order), child))

    def _expand(self, worker: Worker, node: Node) -> Task[list[Node]]:
        incumbent, inherited = self._incumbent, node.bound
        state, node.state, cutoff = node.state, None, incumbent.cutoff
        if state is None or node.bound <= cutoff:
            return []
        self.nodes += 1
        state = state.copy()
        if node.branch is not None:
            node.branch.apply(self._layout, state.alive)
        before, gap = state.copy(), min(max(node.bound - cutoff, NARROWEST_GAP), WIDEST_GAP)
        cooling = gap * HOT * (COLD / HOT) ** np.linspace(0, 1, ROUNDS * SWEEPS)
        for temperatures in cooling.reshape(ROUNDS, SWEEPS):
            bound = yield partial(_sweep_and_bound, worker, state, before, temperatures)
            if bound < node.bound:
                node.bound, node.proof = bound, state.copy() if self._certify else None
            if node.bound <= (cutoff := incumbent.cutoff):
                break
            if not self._certify:
                self._closed = max(self._closed, worker.tighten(state, cutoff))
                if not np.logical_or.reduceat(state.alive, self._layout.sample_start[:-1]).all():
                    node.bound = cutoff
                    break
        if node.branch is not None and max(node.bound, cutoff) > -np.inf:
            self._pseudocosts.learn(node.branch, max(inherited - max(node.bound, cutoff), 0.0))
        if node.bound <= cutoff:
            return []
        beliefs = worker.believe(state, 2 * cooling[-1])
        doubt = beliefs.doubt.max()
        incumbent.round(worker, state, beliefs)
        if doubt < DECIDED and not node.settled:
            node.settled = True
            yield from incumbent.settle(worker, state, beliefs)
        flow = int(np.argmax(self._pseudocosts.scores(beliefs)))
        if beliefs.first[flow] < 0 or (doubt < _SURE and not self._discrete):
            return []
        likelier = bool(beliefs.odds[flow] > 0.5)
        return [
            Node(node.bound, state, Branch.of(beliefs, flow, upper), node.proof, node.settled)
            for upper in (likelier, not likelier)
        ]


def _sweep_and_bound(
    worker: Worker, state: State, before: State, temperatures: np.ndarray
) -> float:
    worker.sweep(state, before, temperatures)
    return worker.evaluate(state)
