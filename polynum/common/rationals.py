"""Matrices in exact arithmetic, for the equations that floats meet only to rounding."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from polynum.common.arrays import Floats, Sparse, exact
from polynum.common.linear_programs import balance

MOST_EXACT = 250_000  # entries of a matrix in rationals


def rationals(matrix: Floats, read: Callable[[float], Fraction] = exact) -> Any:
    """The entries as `read` takes them: by default, as the decimals that they print as."""
    from flint import fmpq, fmpq_mat

    entries = [fmpq(*read(n).as_integer_ratio()) if n else 0 for n in matrix.ravel().tolist()]
    return fmpq_mat(*matrix.shape, entries)


def cancels_exactly(uses: Sparse) -> bool:
    """Whether prices on these rows that charge nothing, to rounding, lie next to exact such prices.

    A charge of -1e-16 adds up to any amount on a rate that has no limit.
    """
    if not uses.nnz or np.prod(uses.shape) > MOST_EXACT:
        return not uses.nnz
    rank = np.linalg.matrix_rank(balance(uses)[0].toarray(), 1e-7)
    return bool(rationals(uses.toarray()).rank() == rank)
