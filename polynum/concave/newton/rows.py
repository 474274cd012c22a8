"""The products that Newton's method takes with a set of rows, in scipy."""

from functools import cached_property
from typing import Self

import numpy as np

from polynum.common.arrays import Floats, Ints, Sparse
from polynum.concave.linear_systems import gram


class Rows:
    """Some rows A of the program's matrix."""

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = matrix

    @property
    def entries(self) -> int:
        return int(self.matrix.nnz)

    def take(self, rows: Ints) -> Self:
        return type(self)(self.matrix[rows])

    def loads(self, rates: Floats) -> Floats:
        """A x."""
        return np.asarray(self.matrix @ rates)

    def charges(self, prices: Floats) -> Floats:
        """Aᵀ λ."""
        return np.asarray(self._transposed @ prices)

    def diagonal(self, weights: Floats) -> Floats:
        """The diagonal of A W Aᵀ."""
        return np.asarray(self._squared @ weights)

    def least(self, shares: Floats) -> Floats:
        """For each column, the least share among its rows, and at most 1."""
        least = np.ones(self.matrix.shape[1])
        np.minimum.at(least, self.matrix.indices, np.repeat(shares, np.diff(self.matrix.indptr)))
        return least

    def gram(self, rows: Ints, weights: Floats) -> Floats:
        """A W Aᵀ on these rows, dense."""
        return gram((self.matrix if self._dense is None else self._dense)[rows], weights)

    @cached_property
    def _dense(self) -> Floats | None:
        height, width = self.matrix.shape
        return self.matrix.toarray() if height * width <= max(20_000, 5 * self.entries) else None

    @cached_property
    def _transposed(self) -> Sparse:
        return self.matrix.T

    @cached_property
    def _squared(self) -> Sparse:
        return self.matrix if (self.matrix.data == 1).all() else self.matrix.power(2)
