"""A true bound, and its proof, from whatever multipliers a solver proposed.

The multipliers are moved into their cones. What the identity then misses by is a polynomial,
and on the unit box that is at most the sum of its positive coefficients.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from math import frexp, inf, isfinite, nextafter

import numpy as np

from polynum.certificates.identity_proof import Constraint, IdentityProof, Term
from polynum.common.arrays import EPS, Floats
from polynum.hierarchy.algebra.polynomial import Monomial
from polynum.hierarchy.building.matching import Matching

_NEGLIGIBLE = 1e-14  # against an objective whose largest coefficient is 1
_BITS = 52


class ValidMultipliers:
    """Multipliers that lie in their cones exactly: each Gram matrix is `root @ root.T`."""

    def __init__(self, matching: Matching, proposed: Floats) -> None:
        self.matching = matching
        conic = matching.conic
        self.values = np.where(np.abs(proposed) > _NEGLIGIBLE, proposed, 0.0)
        constants = self.values[conic.free : conic.scalars]
        np.maximum(constants, 0, out=constants)
        self._magnitudes = np.abs(self.values)
        self._roots: list[Floats] = []
        for span, count, side in conic.block_runs():
            roots = _square_roots(proposed[span].reshape(count, side, side))
            self.values[span] = (roots @ roots.mT).ravel()
            self._magnitudes[span] = (np.abs(roots) @ np.abs(roots).mT).ravel()
            self._roots.extend(roots)

    def bound(self) -> float:
        """An upper bound on the utility, in the user's units, with rounding accounted for."""
        matching = self.matching
        total = matching.objective + matching.rows.T @ self.values
        scaled = total[0] + total[1:].clip(min=0).sum() + self._rounding()
        if not isfinite(scaled):
            return inf
        exact = matching.offset + matching.scale * Fraction(scaled)
        return float(exact) if float(exact) >= exact else nextafter(float(exact), inf)

    def proof(self) -> IdentityProof:
        """The same identity in rational numbers, for the exact checker."""
        listed: dict[Constraint, int] = {}
        terms = [
            replace(term, factors=tuple(listed.setdefault(c, len(listed)) for c in constraints))
            for constraints, term in self._terms()
        ]
        return IdentityProof(tuple(self.matching.form.variables), tuple(listed), tuple(terms))

    def _rounding(self) -> float:
        """A bound on the floating-point error in the sum of all coefficients.

        A result of n roundings is off by at most n eps times the same sum taken over
        magnitudes. The roundings come from expanding the products, from forming the Gram
        matrices, and from adding up each coefficient.
        """
        matching = self.matching
        polynomials = [condition.polynomial.terms for condition in matching.form.conditions]
        norms = np.array([sum(abs(float(c)) for c in g.values()) for g in polynomials] + [1.0])
        lengths = np.array([len(g) + 2 for g in polynomials] + [0])
        sizes = norms[matching.factors].prod(axis=1)[matching.owners] * self._magnitudes
        steps = lengths[matching.factors].sum(axis=1) + 4 * max(matching.conic.blocks, default=1)
        summands = np.bincount(matching.rows.indices, minlength=len(matching.table))
        sums = np.abs(matching.objective) + abs(matching.rows).T @ self._magnitudes
        return float(EPS * (steps[matching.owners] @ sizes + (summands + 64) @ sums))

    def _terms(self) -> Iterator[tuple[list[Constraint], Term]]:
        scale, roots = self.matching.scale, iter(self._roots)
        sources = [condition.source for condition in self.matching.form.conditions]
        for product, span in self.matching.spans():
            factors = [sources[k] for k in product.factors]
            if product.kind == "squares":
                root = next(roots)
                if root.any():
                    yield factors, _squares_term(scale, product.basis, root)
                continue
            for monomial, weight in zip(product.basis, self.values[span].tolist(), strict=True):
                if weight:
                    # A monomial is a product of lower ends, and an equation takes either sign.
                    signed = (
                        factors if weight > 0 else [replace(factors[0], scale=-factors[0].scale)]
                    )
                    ends = [Constraint("lower", variable) for variable in monomial]
                    yield signed + ends, Term((), scale * Fraction(abs(weight)))


def _square_roots(matrices: Floats) -> Floats:
    """Factors of the nearest positive semidefinite matrices."""
    values, vectors = np.linalg.eigh((matrices + matrices.mT) / 2)
    lengths = np.sqrt(np.where(values > _NEGLIGIBLE, values, 0.0))
    roots = vectors * lengths[:, None, :]
    # Whole multiples of one power of two per matrix, so that the proof has the very same squares.
    steps = np.ldexp(1.0, np.frexp(np.abs(roots).max(axis=(1, 2), keepdims=True))[1] - _BITS)
    return np.asarray(np.round(roots / steps) * steps)


def _squares_term(scale: Fraction, basis: tuple[Monomial, ...], root: Floats) -> Term:
    step = 2.0 ** (frexp(np.abs(root).max())[1] - _BITS - 1)
    squares = (root[:, root.any(axis=0)].T / step).astype(np.int64)
    return Term((), scale * Fraction(step) ** 2, basis, tuple(map(tuple, squares.tolist())))
