"""Compiled products with some rows of a sparse matrix. They free the GIL, for threads.

Indices are unsigned, which spares a check on each access, and a matrix of ones has empty `uses`.
"""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.common.jit.marks import allocating_kernel, vector_kernel


class Packed(NamedTuple):
    starts: Ints
    columns: Ints
    uses: Floats


@vector_kernel
def copy_rows(source: Packed, rows: Ints, target: Packed, first: int, last: int) -> None:
    for row in range(first, last):
        at = target.starts[row]
        for entry in range(source.starts[rows[row]], source.starts[rows[row] + 1]):
            target.columns[at] = source.columns[entry]
            if len(source.uses):
                target.uses[at] = source.uses[entry]
            at += np.uint64(1)


@vector_kernel
def gather(matrix: Packed, x: Floats, squared: bool, out: Floats, first: int, last: int) -> None:
    starts, columns, uses = matrix
    for row in range(first, last):
        total = 0.0
        if not len(uses):
            for entry in range(starts[row], starts[row + 1]):
                total += x[columns[entry]]
        elif squared:
            for entry in range(starts[row], starts[row + 1]):
                total += uses[entry] * uses[entry] * x[columns[entry]]
        else:
            for entry in range(starts[row], starts[row + 1]):
                total += uses[entry] * x[columns[entry]]
        out[row] = total


@vector_kernel
def scatter(matrix: Packed, prices: Floats, out: Floats, first: int, last: int) -> None:
    starts, columns, uses = matrix
    for row in range(first, last):
        price = prices[row]
        if price == 0:
            continue
        if len(uses):
            for entry in range(starts[row], starts[row + 1]):
                out[columns[entry]] += uses[entry] * price
        else:
            for entry in range(starts[row], starts[row + 1]):
                out[columns[entry]] += price


@vector_kernel
def scatter_least(matrix: Packed, shares: Floats, out: Floats, first: int, last: int) -> None:
    starts, columns, _ = matrix
    for row in range(first, last):
        if shares[row] < 1:
            for entry in range(starts[row], starts[row + 1]):
                out[columns[entry]] = min(out[columns[entry]], shares[row])


@allocating_kernel
@vector_kernel
def lower_gram(
    by_column: Packed, place: Ints, weights: Floats, out: Floats, first: int, last: int
) -> None:
    """Add each column's outer product, on the rows that have a `place` (the others have -1)."""
    starts, rows, uses = by_column
    kept, entries = np.empty(len(place), np.int32), np.empty(len(place))
    for column in range(first, last):
        if weights[column] == 0:
            continue
        count = 0
        for entry in range(starts[column], starts[column + 1]):
            kept[count] = place[rows[entry]]
            entries[count] = uses[entry] if len(uses) else 1.0
            count += kept[count] >= 0
        for i in range(count):
            target, factor = out[kept[i]], weights[column] * entries[i]
            for k in range(i + 1):
                target[np.uint32(kept[k])] += factor * entries[k]
