"""The outermost forest, whose trees report root prices and may hand subtrees to workers."""

import numpy as np

from polynum.model.arrays import Floats
from polynum.search.kernels.state import Part
from polynum.search.shared_tree import SharedTree
from polynum.search.tree import Forest, Settings, Tree
from polynum.search.workers import Workers


class Woods(Forest):
    """The parts of the whole program."""

    def __init__(self, part: Part, settings: Settings, workers: Workers | None) -> None:
        super().__init__(part, part.lower, part.upper, settings)
        self._workers = workers
        self._root_prices = np.zeros(len(part.limit))
        self._sizes = np.array([len(own.lower) * bool(len(own.limit)) for own in self.parts])

    @property
    def largest_open(self) -> int:
        """The columns of the largest unfinished part that has rows."""
        return int(self._sizes.max())

    def plant(self, part: Part, settings: Settings) -> Tree:
        workers = self._workers
        tree = Tree(part, settings) if workers is None else SharedTree(part, settings, workers)
        tree.tally.pricing = True
        return tree

    def retire(self, k: int, tree: Tree) -> None:
        super().retire(k, tree)
        self._root_prices[self.parts[k].row_id], self._sizes[k] = tree.search.root_prices, 0

    def root_prices(self) -> Floats:
        for k, tree in self._trees.items():
            self._root_prices[self.parts[k].row_id] = tree.search.root_prices
        return self._root_prices
