"""The same products as `Rows`, on compiled kernels and threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from itertools import pairwise
from typing import Self, TypeVar

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Floats, Ints, Sparse, frozen
from polynum.common.jit import compiled
from polynum.common.threads import cores
from polynum.concave.newton import kernels
from polynum.concave.newton.kernels import Packed
from polynum.concave.newton.rows import Rows

_ENTRIES_PER_THREAD = 250_000  # below this, waking a thread costs more than it saves
_MAX_THREADS = 8

_Part = TypeVar("_Part")


class CompiledRows(Rows):
    def __init__(self, packed: Packed, width: int) -> None:
        self._packed, self._width, self._height = packed, width, len(packed.starts) - 1

    @classmethod
    def of(cls, matrix: Sparse, ones: bool) -> Self:
        uses = np.empty(0) if ones else np.require(matrix.data, requirements="W")
        columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
        return cls(Packed(matrix.indptr.astype(np.uint64), frozen(columns), uses), matrix.shape[1])

    @cached_property
    def matrix(self) -> Sparse:
        starts, columns, uses = self._packed
        parts = uses if len(uses) else np.ones(len(columns)), columns.view(np.int32)
        index = np.int32 if len(columns) < 2**31 else np.int64
        return sp.csr_array((*parts, starts.astype(index)), shape=(self._height, self._width))

    @property
    def entries(self) -> int:
        return len(self._packed.columns)

    def take(self, rows: Ints) -> Self:
        source = self._packed
        starts = np.zeros(len(rows) + 1, np.uint64)
        np.cumsum(source.starts[1:][rows] - source.starts[rows], out=starts[1:])
        count = int(starts[-1])
        target = Packed(
            starts, np.empty(count, np.uint32), np.empty(count * bool(len(source.uses)))
        )
        taken = type(self)(target._replace(columns=frozen(target.columns.view())), self._width)
        taken._in_parts(lambda *span: compiled(kernels.copy_rows)(source, rows, target, *span))
        return taken

    def loads(self, rates: Floats) -> Floats:
        return self._gather(rates, squared=False)

    def diagonal(self, weights: Floats) -> Floats:
        return self._gather(weights, squared=True)

    def _gather(self, values: Floats, squared: bool) -> Floats:
        out, values = np.empty(self._height), np.require(values, requirements=["C", "W"])
        gather = compiled(kernels.gather)
        self._in_parts(lambda *span: gather(self._packed, values, squared, out, *span))
        return out

    def charges(self, prices: Floats) -> Floats:
        return self._scatter(kernels.scatter, prices, np.add, 0.0)

    def least(self, shares: Floats) -> Floats:
        return self._scatter(kernels.scatter_least, shares, np.minimum, 1.0)

    def _scatter(
        self, kernel: Callable[..., None], values: Floats, join: np.ufunc, start: float
    ) -> Floats:
        def part(first: int, last: int) -> Floats:
            out = np.full(self._width, start)
            compiled(kernel)(self._packed, values, out, first, last)
            return out

        total, *others = self._in_parts(part)
        for other in others:
            join(total, other, out=total)
        return total

    def gram(self, rows: Ints, weights: Floats) -> Floats:
        place = np.full(self._height + 1, -1, np.int32)
        place[rows] = np.arange(len(rows))

        def part(first: int, last: int) -> Floats:
            out = np.zeros((len(rows), len(rows)))
            compiled(kernels.lower_gram)(self._by_column._packed, place, weights, out, first, last)
            return out

        lower, *others = self._by_column._in_parts(part)
        for other in others:
            lower += other
        return lower + np.tril(lower, -1).T

    @cached_property
    def _by_column(self) -> "CompiledRows":
        return CompiledRows.of(self.matrix.T.tocsr(), ones=not len(self._packed.uses))

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        threads = max(1, min(cores(), _MAX_THREADS, self.entries // _ENTRIES_PER_THREAD))
        marks = (np.arange(1, threads) * self.entries // threads).astype(np.uint64)
        cuts = np.searchsorted(self._packed.starts, marks).tolist()
        return list(pairwise([0, *cuts, self._height]))

    def _in_parts(self, work: Callable[[int, int], _Part]) -> list[_Part]:
        own, *others = self._spans
        pending = [_pool(os.getpid()).submit(work, *span) for span in others]
        return [work(*own), *(part.result() for part in pending)]


def build() -> None:
    """Compile every kernel, or load it from the disk."""
    every, numbers = np.arange(2), np.ones(2)
    rows = CompiledRows.of(sp.csr_array(np.eye(2)), ones=True).take(every)
    for product in (rows.loads, rows.charges, rows.least):
        product(numbers)
    rows.gram(every, numbers)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool to a process, as threads don't survive a fork."""
    return ThreadPoolExecutor(_MAX_THREADS, thread_name_prefix=f"polynum-{process}")
