"""Equalities, which a model can state only as two opposite rows.

Two such rows have no slack between them, and their prices can grow together without end. One row
whose price may take either sign has neither trouble.
"""

import numpy as np

from polynum.common.arrays import EPS, Floats, Ints, Sparse
from polynum.program.program import Program


class Equalities:
    """Row `kept[k]` of the program stands for itself and for its opposite, `dropped[k]`.

    `rows` are those that can fill, with the equalities once each and last. Rounding may tell the
    two rows apart; that is left to the ledger, which judges every answer by both.
    """

    def __init__(self, program: Program) -> None:
        self._count, self.rows = len(program.limit), program.tight
        self.kept = self.dropped = np.empty(0, int)
        self._ratio = np.empty(0)
        if not program.packing:
            self.kept, self.dropped, self._ratio = _opposites(program)
        if len(self.kept):
            paired = np.isin(self.rows, np.append(self.kept, self.dropped))
            self.rows = np.append(self.rows[~paired], self.kept)

    def split(self, rows: Ints, prices: Floats) -> Floats:
        """Nonnegative prices for all the program's rows, from those of `rows`."""
        full = np.zeros(self._count)
        full[rows] = prices
        full[self.dropped] = np.maximum(-full[self.kept], 0.0) / self._ratio
        full[self.kept] = np.maximum(full[self.kept], 0.0)
        return full

    def netted(self, prices: Floats) -> Floats:
        """The prices of all the program's rows, with each pair's on its kept row."""
        prices = prices.copy()
        prices[self.kept] -= self._ratio * prices[self.dropped]
        return prices


def _opposites(program: Program) -> tuple[Ints, Ints, Floats]:
    """The pairs of rows of which the second is -ratio times the first, limit and all."""
    rows = program.tight[np.diff(program.matrix.indptr)[program.tight] > 0]
    matrix: Sparse = program.matrix[rows].sorted_indices()
    lead = matrix.data[matrix.indptr[:-1]]
    # Divided by its first entry, a row equals its opposite. A random projection finds such twins.
    probe = np.random.default_rng(0).uniform(1, 2, matrix.shape[1])
    keys = ((matrix @ probe) / lead).astype(np.float32), (program.limit[rows] / lead)
    order = np.lexsort((lead > 0, keys[1].astype(np.float32), keys[0]))
    one, other = order[1:], order[:-1]
    likely = (keys[0][one] == keys[0][other]) & (lead[one] > 0) & (lead[other] < 0)
    likely &= np.abs(keys[1][one] - keys[1][other]) <= 4 * EPS * np.abs(keys[1][one])
    one, other = one[likely], other[likely]
    ratio = -lead[other] / lead[one]
    left = abs(matrix[one].multiply(ratio[:, None]) + matrix[other]).sum(axis=1)
    same = left <= 4 * EPS * abs(matrix[other]).sum(axis=1)
    return rows[one[same]], rows[other[same]], ratio[same]
