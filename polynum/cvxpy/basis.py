"""The columns that expressions are linear in: the number 1, the variables' entries, and terms."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Sparse
from polynum.cvxpy.linear_maps import dense
from polynum.cvxpy.terms import Sum, Term
from polynum.errors import ModelError


class MixedError(Exception):
    """Two entries meet where only one may be."""

    def __init__(self, one: int, other: int) -> None:
        self.entries = one, other


class Basis:
    """An expression is a sparse matrix with a row for each of its entries. Terms add columns."""

    def __init__(self, variables: Sequence[Any]) -> None:
        self.variables, self.terms = variables, list[Term]()
        ends = np.cumsum([variable.size for variable in variables]).tolist()
        self.spans = {
            v.id: slice(end - v.size, end) for v, end in zip(variables, ends, strict=True)
        }
        self.names = list(_entry_names(variables))
        self.first_term = 1 + len(self.names)

    @property
    def width(self) -> int:
        return self.first_term + len(self.terms)

    def constant(self, value: Any) -> Sparse:
        if np.iscomplexobj(value):
            raise ModelError("polynum takes real numbers only")
        return sp.csr_array(dense(value).reshape(-1, 1))

    def variable(self, variable: Any) -> Sparse:
        span = self.spans[variable.id]
        return self._units(1 + span.start, variable.size)

    def add_terms(self, terms: Sequence[Term]) -> Sparse:
        self.terms += terms
        return self._units(self.width - len(terms), len(terms))

    def _units(self, start: int, count: int) -> Sparse:
        steps = np.arange(count + 1)
        return sp.csr_array((np.ones(count), start + steps[:-1], steps), (count, self.width))

    def widened(self, rows: Sparse) -> Sparse:
        return sp.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], self.width))

    def stack(self, parts: Sequence[Sparse]) -> Sparse:
        return sp.vstack([self.widened(part) for part in parts], format="csr")

    def is_linear(self, rows: Sparse) -> bool:
        return not rows.data[rows.indices >= self.first_term].any()

    def functions(self, rows: Sparse) -> list[Sum]:
        """Each row as a function of one entry, or MixedError."""
        pairs = list(zip(rows.indices.tolist(), rows.data.tolist(), strict=True))
        starts = rows.indptr.tolist()
        return [self._function(pairs[starts[k] : starts[k + 1]]) for k in range(rows.shape[0])]

    def separated(self, row: Sparse) -> list[Sum]:
        """One row as a sum over the entries. The first entry takes what is constant."""
        shares: list[list[tuple[int, float]]] = [[] for _ in self.names]
        for column, weight in zip(row.indices.tolist(), row.data.tolist(), strict=True):
            shares[self._entry(column) or 0].append((column, weight))
        return [self._function(share) for share in shares]

    def _entry(self, column: int) -> int | None:
        if column >= self.first_term:
            return self.terms[column - self.first_term].entry
        return column - 1 if column else None

    def _function(self, pairs: list[tuple[int, float]]) -> Sum:
        pairs = [pair for pair in pairs if pair[1]]
        return Sum(
            sole_entry([self._entry(column) for column, _ in pairs]),
            sum((weight for column, weight in pairs if column == 0), 0.0),
            sum((weight for column, weight in pairs if 0 < column < self.first_term), 0.0),
            tuple((w, self.terms[c - self.first_term]) for c, w in pairs if c >= self.first_term),
        )


def sole_entry(entries: list[int | None]) -> int | None:
    found = sorted({entry for entry in entries if entry is not None})
    if len(found) > 1:
        raise MixedError(*found[:2])
    return found[0] if found else None


def _entry_names(variables: Sequence[Any]) -> Iterator[str]:
    uses = Counter(variable.name() for variable in variables)
    for variable in variables:
        name = variable.name() + f"#{variable.id}" * (uses[variable.name()] > 1)
        for index in np.ndindex(variable.shape):
            yield f"{name}[{', '.join(map(str, index))}]" if index else name
