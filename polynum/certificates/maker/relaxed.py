"""An exact system in scaled floats, for a linear program that proposes prices."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.certificates.checker.intervals import End
from polynum.certificates.maker.simplex import System
from polynum.model.arrays import Floats, Sparse
from polynum.model.linear import equilibrate, typical_sizes


class Relaxed(NamedTuple):
    """The `rows` that have a limit, divided by `row_sizes`, in unknowns of these `sizes`."""

    matrix: Sparse
    limit: Floats
    lower: Floats
    upper: Floats
    rows: list[int]
    row_sizes: Floats
    sizes: Floats

    @classmethod
    def of(cls, system: System) -> "Relaxed":
        rows = [row for row, limit in enumerate(system.limit) if limit is not None]
        pairs = [pair for row in rows for pair in system.rows[row]]
        entries = np.array([float(entry) for _, entry in pairs])
        columns = np.array([column for column, _ in pairs], int)
        starts = np.cumsum([0, *(len(system.rows[row]) for row in rows)])
        matrix = sp.csr_array((entries, columns, starts), shape=(len(rows), len(system.lower)))
        limit = np.array([float(system.limit[row]) for row in rows])
        lower, upper = _floats(system.lower, -np.inf), _floats(system.upper, np.inf)
        sizes = typical_sizes(matrix, limit, lower, upper)
        matrix, row_sizes = equilibrate(matrix, sizes)
        return cls(matrix, limit / row_sizes, lower / sizes, upper / sizes, rows, row_sizes, sizes)


def _floats(ends: list[End], missing: float) -> Floats:
    return np.array([missing if end is None else float(end) for end in ends])
