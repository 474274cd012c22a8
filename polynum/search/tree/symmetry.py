"""Columns that can trade places: the same utility on the same links."""

from collections.abc import Hashable

import numpy as np

from polynum.common.arrays import Ints
from polynum.program.program import Program

MOST_COMPARED = 2000


def find_twins(program: Program) -> Ints:
    """For each nonconcave column that has a twin, a number that they share; else -1."""
    twin, matrix = np.full(len(program.lower), -1), program.transpose
    if len(twin) > 10 * MOST_COMPARED:
        return twin
    # A number that twins surely share picks the few columns worth an exact comparison.
    inside = program.lower + 0.37 * (program.upper - program.lower)
    sign = matrix @ np.cos(np.arange(matrix.shape[1])) + np.arcsinh(program.objective.value(inside))
    _, kind, count = np.unique(sign, return_inverse=True, return_counts=True)
    suspects = np.flatnonzero((count[kind] > 1) & ~program.curves.concave)
    first_seen: dict[Hashable, int] = {}
    for j in suspects[:MOST_COMPARED].tolist():
        entries = slice(matrix.indptr[j], matrix.indptr[j + 1])
        route = matrix.indices[entries].tobytes(), matrix.data[entries].tobytes()
        first = first_seen.setdefault((route, program.objective.tree(j)), j)
        if first != j:
            twin[[first, j]] = first
    return twin
