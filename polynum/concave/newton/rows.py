"""The products that Newton's method takes with a set of rows, in scipy."""

from functools import cached_property
from typing import Self

import numpy as np

from polynum.common.arrays import Floats, Ints, Sparse
from polynum.concave.linear_systems import gram

_FEW_ENTRIES = 20_000  # up to here, a sparse matrix's overhead outweighs its arithmetic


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
        least, rows = np.ones(self.matrix.shape[1]), self.matrix
        if self.entries > _FEW_ENTRIES:
            rows, shares = rows[shares < 1], shares[shares < 1]
        np.minimum.at(least, rows.indices, np.repeat(shares, np.diff(rows.indptr)))
        return least

    def gram(self, rows: Ints, weights: Floats) -> Floats:
        """A W Aᵀ on these rows, dense."""
        return gram((self.matrix if self._dense is None else self._dense)[rows], weights)

    @cached_property
    def _dense(self) -> Floats | None:
        height, width = self.matrix.shape
        dense = height * width <= max(_FEW_ENTRIES, 5 * self.entries)
        return self.matrix.toarray() if dense else None

    @cached_property
    def _transposed(self) -> Sparse:
        return self.matrix.T

    @cached_property
    def _squared(self) -> Sparse:
        return self.matrix if (self.matrix.data == 1).all() else self.matrix.power(2)
