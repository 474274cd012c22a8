"""Linear inequalities in exact numbers, and what a solver of floats proposes for them."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from flint import fmpq, fmpq_mat

from polynum.certificates.checker.form import Entries, dot
from polynum.certificates.checker.intervals import End, Rational
from polynum.common.arrays import Floats, Ints
from polynum.common.linear_programs import ScaledRows, maximize

_ZERO = fmpq(0)
_FAR = 1e5  # times the worst error
_MAX_EQUATIONS = 4000


class System(NamedTuple):
    """rows[i] . x <= limit[i] and lower <= x <= upper, where None is no limit."""

    rows: list[Entries]
    limit: list[End]
    lower: list[End]
    upper: list[End]

    def columns(self) -> list[Entries]:
        columns: list[Entries] = [[] for _ in self.lower]
        for row, entries in enumerate(self.rows):
            for column, entry in entries:
                columns[column].append((row, entry))
        return columns

    def for_prices(self) -> "System":
        """The conditions on row prices under which no unknown gains by going to an infinite end."""
        rows = []
        for column, lower, upper in zip(self.columns(), self.lower, self.upper, strict=True):
            rows += [column] if lower is None else []
            rows += [[(row, -entry) for row, entry in column]] if upper is None else []
        most = [_ZERO if limit is None else None for limit in self.limit]
        return System(rows, [_ZERO] * len(rows), [_ZERO] * len(most), most)

    def scaled(self) -> ScaledRows:
        pairs = [pair for row in self.rows for pair in row]
        entries = np.array([float(entry) for _, entry in pairs])
        columns = np.array([column for column, _ in pairs], int)
        starts = np.cumsum([0, *map(len, self.rows)])
        matrix = sp.csr_array((entries, columns, starts), shape=(len(self.rows), len(self.lower)))
        return ScaledRows(
            matrix, _floats(self.limit), _floats(self.lower, -np.inf), _floats(self.upper)
        )


def _floats(ends: list[End], missing: float = np.inf) -> Floats:
    return np.array([missing if end is None else float(end) for end in ends])


def refined(system: System, x: list[Rational]) -> list[Rational]:
    """A point near x, which most likely satisfies the system. Its caller must check.

    A linear program, magnified to the size of the errors, finds the least change. The rows that it
    leaves tight are then solved as equations, exactly, in the unknowns that it moved.
    """
    from scipy.linalg import qr

    scaled = system.scaled()
    slack = _floats([_slack(system, row, x) for row in scaled.rows.tolist()]) / scaled.row_sizes
    zoom = -slack.min(initial=0.0)
    if not zoom > 0:
        return x
    ends = system.upper + system.lower
    gaps = [None if end is None else abs(end - at) for end, at in zip(ends, x + x, strict=True)]
    room = _floats(gaps) / np.tile(scaled.sizes, 2) / zoom
    near = np.flatnonzero(slack < _FAR * zoom)
    matrix, limit = scaled.matrix[near], slack[near] / zoom
    both_ways = sp.hstack([matrix, -matrix], format="csr")
    found = maximize(
        -np.ones(len(room)), both_ways, limit, np.zeros(len(room)), np.minimum(room, _FAR)
    )
    if found is None:
        return x
    x, at_end = list(x), (found.point > 0) & (found.point >= room * (1 - 1e-9))
    for k in np.flatnonzero(at_end).tolist():
        x[k % len(x)] = ends[k]
    moved = np.flatnonzero((found.point > 0) & ~at_end) % len(x)
    tight = np.flatnonzero(limit - both_ways @ found.point < 1e-8)
    if not 0 < len(moved) <= min(len(tight), _MAX_EQUATIONS):
        return x
    block: Floats = matrix[tight][:, moved].toarray()
    independent = tight[qr(block.T, mode="r", pivoting=True)[1][: len(moved)]]
    return _solved(system, x, scaled.rows[near[independent]].tolist(), moved)


def _slack(system: System, row: int, x: list[Rational]) -> Rational:
    return system.limit[row] - dot(system.rows[row], x)


def _solved(system: System, x: list[Rational], rows: list[int], unknowns: Ints) -> list[Rational]:
    place = {unknown: k for k, unknown in enumerate(unknowns.tolist())}
    matrix = fmpq_mat(len(rows), len(rows))
    for k, row in enumerate(rows):
        for unknown, entry in system.rows[row]:
            if unknown in place:
                matrix[k, place[unknown]] = entry
    with suppress(ZeroDivisionError):  # a singular choice of rows
        changes = matrix.solve(fmpq_mat([[_slack(system, row, x)] for row in rows]))
        for unknown, change in zip(place, changes.entries(), strict=True):
            x[unknown] += change
    return x
