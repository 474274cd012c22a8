"""The outermost forest, whose trees report root prices and may hand subtrees to workers."""

import numpy as np

from polynum.common.arrays import Floats
from polynum.search.tree.kernels.state import Part
from polynum.search.tree.parallel.shared_tree import SharedTree
from polynum.search.tree.parallel.workers import Workers
from polynum.search.tree.tree import Forest, Settings, Tree

LARGEST_INTERPRETED = 200  # rows and columns; one step on more could overrun a time limit


class RootForest(Forest):
    """The parts of the whole program."""

    def __init__(self, part: Part, settings: Settings, workers: Workers | None) -> None:
        super().__init__(part, part.lower, part.upper, settings)
        self._workers = workers
        self._root_prices = np.zeros(part.row_id.max(initial=-1) + 1)
        sizes = (len(own.limit) + len(own.lower) for own in self.parts if len(own.limit))
        self.is_large = max(sizes, default=0) > LARGEST_INTERPRETED

    @property
    def is_shared(self) -> bool:
        return any(isinstance(t, SharedTree) and t.is_shared for t in self._trees.values())

    @property
    def most_work(self) -> int:
        """That any unfinished part has taken."""
        return max((int(tree.stats.work) for tree in self._trees.values()), default=0)

    @property
    def logged_steps(self) -> int:
        """The steps that have yet to be put in order for a proof."""
        return sum(int(tree.stats.steps) for tree in self._trees.values())

    def new_tree(self, part: Part, settings: Settings) -> Tree:
        workers = self._workers
        tree = Tree(part, settings) if workers is None else SharedTree(part, settings, workers)
        tree.stats.pricing = True
        return tree

    def finish_tree(self, k: int, tree: Tree) -> None:
        super().finish_tree(k, tree)
        self._root_prices[self.parts[k].row_id] = tree.search.root_prices

    def root_prices(self) -> Floats:
        """By the rows' ids."""
        for k, tree in self._trees.items():
            self._root_prices[self.parts[k].row_id] = tree.search.root_prices
        return self._root_prices
