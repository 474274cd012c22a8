"""A binary heap of triples in an array, for searches that must not allocate.

Row 0 holds the number of entries, and the least is in row 1.
"""

import numpy as np

from polynum.common.jit.marks import inline_kernel
from polynum.model.routing.graph import Indices

Entry = tuple[int, int, int]


def new_heap(size: int) -> Indices:
    return np.zeros((size + 2, 3), np.intp)


@inline_kernel
def push(heap: Indices, entry: Entry) -> None:
    heap[0, 0] += 1
    row = heap[0, 0]
    while row > 1:
        above = heap[row >> 1, 0], heap[row >> 1, 1], heap[row >> 1, 2]
        if above <= entry:
            break
        heap[row, 0], heap[row, 1], heap[row, 2] = above
        row >>= 1
    heap[row, 0], heap[row, 1], heap[row, 2] = entry


@inline_kernel
def pop(heap: Indices) -> Entry:
    size, row = heap[0, 0], 1
    least = heap[1, 0], heap[1, 1], heap[1, 2]
    last = heap[size, 0], heap[size, 1], heap[size, 2]
    heap[0, 0] = size - 1
    while 2 * row < size:
        child = 2 * row
        below = heap[child, 0], heap[child, 1], heap[child, 2]
        other = heap[child + 1, 0], heap[child + 1, 1], heap[child + 1, 2]
        if other < below:
            child, below = child + 1, other
        if last <= below:
            break
        heap[row, 0], heap[row, 1], heap[row, 2] = below
        row = child
    heap[row, 0], heap[row, 1], heap[row, 2] = last
    return least
