"""Products of affine expressions as a weighted sum of squares, by diagonalizing their matrix.

Rounding leaves the squares a little off the quadratic. Each weight is raised by a bound on that
error, so the squares are never below it, and an upper bound on them is one on it too. A weight
within the error of zero is dropped, so that a singular matrix stays semidefinite; what that may
hide is `Square.weight` times the square, and is added to the bound afterwards.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from polynum.common.arrays import EPS, Floats, Ints, Sparse
from polynum.cvxpy.reading.basis import Basis, Pairs, as_rows
from polynum.cvxpy.reading.terms import Sum, Term
from polynum.errors import ModelError

_WIDEST = 3000  # entries that products join into one matrix, which is stored densely


class Square(NamedTuple):
    """weight * (direction @ (x[entries] - centre))^2."""

    weight: float
    entries: Ints
    direction: Floats
    centre: Floats
    dropped: bool

    def argument(self) -> Pairs:
        constant = -float(self.direction @ self.centre)
        pairs = zip((self.entries + 1).tolist(), self.direction.tolist(), strict=True)
        return [pair for pair in [(0, constant), *pairs] if pair[1]]

    def greatest(self, lower: Floats, upper: Floats) -> float:
        reach = np.maximum(upper[self.entries] - self.centre, self.centre - lower[self.entries])
        return self.weight * float(np.abs(self.direction) @ reach) ** 2


def is_quadratic(term: Term) -> bool:
    return term.rule.kind in ("product", "square") and not any(a.terms for a in term.arguments)


def diagonalize(
    basis: Basis, products: Sequence[tuple[float, Term]], lower: Floats, upper: Floats
) -> tuple[Floats, list[Square]]:
    """The sum of the products as a linear function, by its columns, plus squares."""
    weights = np.array([weight for weight, _ in products])
    factors = {id(own): own for _, term in products for own in term.arguments}
    place = {key: row for row, key in enumerate(factors)}
    rows = as_rows([basis.linear_part(own) for own in factors.values()], basis.first_term)
    sides = [[place[id(term.arguments[side])] for _, term in products] for side in (0, -1)]
    pairing = sp.csr_array((weights / 2, sides), (len(factors),) * 2)
    pairing = pairing + pairing.T

    count = basis.first_term - 1
    centre = _centre(list(factors.values()), lower[:count], upper[:count])
    uses, at_centre = rows[:, 1:], rows @ np.append(1.0, centre)
    slopes = 2 * (uses.T @ (pairing @ at_centre))
    constant = at_centre @ (pairing @ at_centre) - slopes @ centre
    matrix = sp.csr_array(uses.T @ pairing @ uses)
    matrix.eliminate_zeros()
    width = (upper - lower)[:count]
    return np.append(constant, slopes), list(_squares(matrix, centre, width))


def _centre(factors: list[Sum], lower: Floats, upper: Floats) -> Floats:
    """Where factors such as x - 1000 vanish. Expanding about zero would cancel their digits."""
    centre = np.zeros(len(lower))
    for factor in factors:
        if factor.along is not None and factor.along < len(centre) and factor.constant:
            centre[factor.along] = -factor.constant / factor.slope
    return np.minimum(np.maximum(centre, lower), upper)


def _squares(matrix: Sparse, centre: Floats, width: Floats) -> Iterator[Square]:
    used = np.flatnonzero(np.diff(matrix.indptr))
    if not len(used):
        return
    labels = connected_components(matrix[used][:, used], directed=False)[1]
    order = np.argsort(labels, kind="stable")
    for entries in np.split(used[order], np.flatnonzero(np.diff(labels[order])) + 1):
        if len(entries) > _WIDEST:
            raise ModelError(
                f"products in the objective join {len(entries):,} variable entries, and the limit "
                f"is {_WIDEST:,}; write the quadratic with sum_squares"
            )
        block = matrix[entries][:, entries].toarray()
        values, directions, error = _spectrum(block, width[entries])
        for value, direction in zip(values.tolist(), directions, strict=True):
            yield Square(value + error, entries, direction, centre[entries], abs(value) <= error)


def _spectrum(block: Floats, width: Floats) -> tuple[Floats, Floats, float]:
    """Eigenvalues, directions and their error, in units that keep the squares from cancelling.

    For a semidefinite matrix those are the units of its diagonal; for any other, the ranges.
    """
    diagonal = np.abs(np.diag(block))
    sizes = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.abs(block).max()))
    values, directions, error = _scaled_spectrum(block, sizes)
    if values[0] < -error and values[-1] > error and np.isfinite(width).all():
        return _scaled_spectrum(block, np.where(width > 0, width, sizes))
    return values, directions, error


def _scaled_spectrum(block: Floats, sizes: Floats) -> tuple[Floats, Floats, float]:
    sizes = np.exp2(np.round(np.log2(sizes / sizes.max())))  # powers of two, which round nothing
    scaled = block * np.outer(sizes, sizes)
    if len(block) == 1:
        return scaled[0], np.ones((1, 1)), 0.0
    values, vectors = np.linalg.eigh(scaled)
    vectors[np.abs(vectors) < 1e-15] = 0.0
    residual = np.abs(scaled - (vectors * values) @ vectors.T)
    size = (np.abs(vectors) * np.abs(values)) @ np.abs(vectors).T + np.abs(scaled)
    # The greatest row sum of a symmetric matrix bounds its eigenvalues.
    error = 2 * float((residual + (len(block) + 2) * EPS * size).sum(axis=1).max())
    return values, vectors.T / sizes, error
