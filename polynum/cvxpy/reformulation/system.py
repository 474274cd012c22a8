"""All constraints as one system of linear inequalities."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Sparse, first
from polynum.cvxpy.reading.constraints import Source
from polynum.errors import ModelError


class System(NamedTuple):
    """matrix @ entries <= limit, with each source's rows in turn.

    `exact` marks the rows of domains, whose edges rounding must not cross.
    """

    matrix: Sparse
    limit: Floats
    sources: list[Source]
    exact: Bools

    @classmethod
    def of(cls, declared: list[Source], added: list[Source], entries: int) -> "System":
        sources = declared + added
        parts = [_with_width(source.rows, entries + 1) for source in sources]
        rows = sp.vstack(parts, format="csr")
        matrix, limit = rows[:, 1:], -rows[:, [0]].toarray().ravel()
        matrix.eliminate_zeros()
        count = sum(source.rows.shape[0] for source in declared)
        system = cls(matrix, limit, sources, np.arange(len(limit)) >= count)
        broken = ~(limit > -np.inf) | ~np.isfinite(abs(matrix).sum(axis=1))
        if (row := first(broken)) is not None:
            raise ModelError(f"{system.row_names([row])[0]} has a number that is NaN or infinite")
        return system

    def spans(self) -> Iterator[tuple[Source, slice]]:
        ends = np.cumsum([source.rows.shape[0] for source in self.sources]).tolist()
        for source, end in zip(self.sources, ends, strict=True):
            yield source, slice(end - source.rows.shape[0], end)

    def row_names(self, rows: list[int]) -> list[str]:
        spans = list(self.spans())
        places = np.searchsorted([span.stop for _, span in spans], rows, side="right").tolist()
        return [
            source.name + f", entry {row - span.start}" * (span.stop - span.start > 1)
            for row, (source, span) in zip(rows, map(spans.__getitem__, places), strict=True)
        ]


def _with_width(rows: Sparse, width: int) -> Sparse:
    rows = rows.copy()
    rows.eliminate_zeros()
    return sp.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], width))
