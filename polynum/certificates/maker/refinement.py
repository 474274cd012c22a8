"""Mending many tight rows at once, where exact pivots would be too slow.

A linear program, magnified to the size of the errors, finds the least change. The rows that it
leaves tight are then solved as equations, exactly, in the unknowns that it moved.
"""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp
from flint import fmpq_mat

from polynum.certificates.checker.form import dot
from polynum.certificates.checker.intervals import Rational
from polynum.certificates.maker.systems import System, floats
from polynum.common.arrays import Floats, Ints
from polynum.common.linear_programs import maximize

_FAR = 1e5  # times the worst error
_MAX_EQUATIONS = 4000


def refined(system: System, x: list[Rational]) -> list[Rational]:
    """A point near x, which most likely satisfies the system. Its caller must check."""
    from scipy.linalg import qr

    scaled = system.scaled()
    slack = floats([_slack(system, row, x) for row in scaled.rows.tolist()]) / scaled.row_sizes
    zoom = -slack.min(initial=0.0)
    if not zoom > 0:
        return x
    ends = system.upper + system.lower
    gaps = [None if end is None else abs(end - at) for end, at in zip(ends, x + x, strict=True)]
    room = floats(gaps) / np.tile(scaled.sizes, 2) / zoom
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
