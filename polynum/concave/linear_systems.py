"""Solvers for the system behind a Newton step on rates and prices.

For a matrix A and positive diagonals D (`give`) and E (`ease`), each finds y with

    (A D Aᵀ + E) y = b.

Eliminating the prices instead of the rates gives the same step from Aᵀ E⁻¹ A + D⁻¹.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Sparse, dot

Solve: TypeAlias = Callable[[Floats], Floats]

_ALWAYS_DENSE, _LARGEST_DENSE = 500, 12_000  # sides of a matrix
_LARGEST_SWITCH, _CANCELLATION = 5000, 1e13
_SPARSE_PENALTY = 15  # dense operations that take the time of a sparse one
_AFFORDABLE = 2e9  # dense operations in one factor
_DENSE_ENTRIES = 50_000  # up to here, dense products beat sparse ones however few the entries
_OPERATIONS_PER_SECOND = 5e9  # a slow machine's, to judge whether a factor fits a time limit
_SHIFTS = (1e-15, 1e-13, 1e-11, 1e-9, 1e-6, 1e-3)  # shares of the diagonal
_REFINEMENTS = 3
_MAX_CG_STEPS = 1000
_LOOSE = 1e-3  # a row whose diagonal owes less than this share to A D Aᵀ is barely coupled


class SingularError(ArithmeticError):
    """The system has no usable solution."""


class Direct:
    """A Cholesky factor of the smaller side where that fills in, and else a sparse factor."""

    converged = True

    def __init__(self, matrix: Sparse) -> None:
        rows, columns = matrix.shape
        dense = rows * columns <= max(_DENSE_ENTRIES, min(10 * matrix.nnz, 5 * _DENSE_ENTRIES))
        self.matrix = matrix.toarray() if dense else matrix
        self.squares, self._transposed = self.matrix**2, self.matrix.T
        self._disjoint = np.zeros(rows, bool) if dense else disjoint_rows(matrix)
        self._coupled = rows = rows - int(self._disjoint.sum())
        side = rows if rows <= _ALWAYS_DENSE else min(rows, columns)
        self._factor = self._by_rows if side == rows else self._by_columns
        lengths = np.bincount(matrix.indices) if side == rows else np.diff(matrix.indptr)
        self.operations = side**3 / 3 + _SPARSE_PENALTY * float(np.sum(lengths**2.0))
        if side > _ALWAYS_DENSE:
            sparse = _SPARSE_PENALTY * _sparse_operations(matrix)
            if sparse < self.operations or side > _LARGEST_DENSE:
                self._factor, self.operations = self._sparse, sparse
        self.is_cheap = bool(self.operations <= _AFFORDABLE + 2e3 * matrix.nnz)

    def solve(self, give: Floats, ease: Floats, rhs: Floats, allowance: Floats) -> Floats:
        """The solution, to rounding. Dependent rows get a small shift of the diagonal."""
        if not rhs.any():
            return rhs
        diagonal = self.squares @ give + ease
        # Near an optimum the rates' side loses the digits that linear utilities need.
        cancels = self._factor == self._by_columns and (diagonal > _CANCELLATION * ease).any()
        if cancels and self._coupled <= _LARGEST_SWITCH:
            self._factor = self._by_rows
        for shift in _SHIFTS:
            shifted = ease + shift * diagonal
            try:
                inverse = self._factor(give, shifted)
            except (ValueError, RuntimeError):
                continue
            if (solution := self._refined(inverse, give, shifted, rhs, diagonal)) is not None:
                return solution
        raise SingularError

    def _refined(
        self, inverse: Solve, give: Floats, ease: Floats, rhs: Floats, diagonal: Floats
    ) -> Floats | None:
        """The solution after iterative refinement, or None if the factor is too poor."""
        weight = diagonal**-0.5
        best, error, size = np.zeros(len(rhs)), rhs, np.abs(weight * rhs).max()
        goal = 1e-2 * size
        for _ in range(_REFINEMENTS):
            trial = best + inverse(error)
            error = rhs - self.matrix @ (give * (self._transposed @ trial)) - ease * trial
            if not (left := np.abs(weight * error).max()) < size:
                break
            best, size = trial, left
        return best if size <= goal else None

    def _by_rows(self, give: Floats, ease: Floats) -> Solve:
        if self._disjoint.any():
            return eliminating(self.matrix, self._disjoint, give, ease, _cholesky)
        return _cholesky(_gram(self.matrix, give), ease)

    def _by_columns(self, give: Floats, ease: Floats) -> Solve:
        inverse = _cholesky(_gram(self.matrix.T, 1 / ease), 1 / np.maximum(give, 1e-300))
        return lambda rhs: (rhs - self.matrix @ inverse(self.matrix.T @ (rhs / ease))) / ease

    def _sparse(self, give: Floats, ease: Floats) -> Solve:
        """Factor rates and prices together, so that a dense row or column fills in nothing."""
        import qdldl

        scaled = sp.csr_array(self.matrix) @ sp.diags_array(np.sqrt(give))
        blocks = [[-sp.eye_array(len(give)), scaled.T], [None, sp.diags_array(ease)]]
        factor = qdldl.Solver(sp.csc_matrix(sp.block_array(blocks)), upper=True)
        return lambda rhs: factor.solve(np.append(np.zeros(len(give)), rhs))[len(give) :]


class ConjugateGradients:
    """CG with a diagonal preconditioner. It forms no product, so dense rows fill in nothing."""

    def __init__(self, matrix: Sparse, expired: Callable[[], bool]) -> None:
        self.matrix, self.squares = matrix, matrix if (matrix.data == 1).all() else matrix**2
        self._expired, self.converged = expired, True

    def solve(self, give: Floats, ease: Floats, rhs: Floats, allowance: Floats) -> Floats:
        """A solution whose error in each row is about its allowance, or the best in reach."""
        coupling = self.squares @ give
        diagonal = coupling + ease
        loose = coupling < _LOOSE * ease
        solution, kept = np.where(loose, rhs / diagonal, 0.0), np.flatnonzero(~loose)
        rows, known = self.matrix[kept], give * (self.matrix.T @ solution)
        columns, kept_ease = rows.T, ease[kept]
        solution[kept] = self._iterate(
            lambda y: rows @ (give * (columns @ y)) + kept_ease * y,
            diagonal[kept],
            rhs[kept] - rows @ known,
            allowance[kept],
        )
        error = rhs - self.matrix @ (give * (self.matrix.T @ solution)) - ease * solution
        return np.where(loose, solution + error / diagonal, solution)

    def _iterate(self, apply: Solve, diagonal: Floats, rhs: Floats, allowance: Floats) -> Floats:
        # Not scipy's cg: the rows' errors count by their allowances, not by the plain norm.
        solution, error, direction = np.zeros(len(rhs)), rhs.copy(), rhs / diagonal
        energy = dot(error, direction)
        for step in range(_MAX_CG_STEPS):
            share = error / allowance
            if not energy > 0 or (step and dot(share, share) <= len(rhs)) or self._expired():
                break
            image = apply(direction)
            if not (bend := dot(direction, image)) > 0:
                break
            solution += energy / bend * direction
            error -= energy / bend * image
            smoothed = error / diagonal
            energy, before = dot(error, smoothed), energy
            direction = smoothed + energy / before * direction
        self.converged = step < _MAX_CG_STEPS - 1
        return solution


LinearSolver: TypeAlias = Direct | ConjugateGradients


def is_cheap_to_factor(matrix: Sparse) -> bool:
    """Whether a factor for these rows is estimated to cost less than conjugate gradients."""
    return Direct(matrix).is_cheap


def choose_solver(matrix: Sparse, kind: str, seconds_left: Callable[[], float]) -> LinearSolver:
    """The solver of this kind. "auto" is direct wherever a factor is cheap.

    Nothing can interrupt a factorization, so one that would outlast the time limit is not begun.
    """
    if kind != "pcg":
        direct = Direct(matrix)
        in_time = direct.operations <= _AFFORDABLE + _OPERATIONS_PER_SECOND * seconds_left()
        if in_time and (kind == "direct" or direct.is_cheap):
            return direct
    return ConjugateGradients(matrix, lambda: not seconds_left())


def disjoint_rows(matrix: Sparse) -> Bools:
    """Rows of which no two share a column, such as those that sum each flow's paths.

    They are the rows that are the shortest in every column of theirs.
    """
    lengths = np.diff(matrix.indptr)
    rank = np.repeat(np.argsort(np.argsort(lengths, kind="stable")), lengths)
    least = np.full(matrix.shape[1], len(lengths))
    np.minimum.at(least, matrix.indices, rank)
    beaten = np.repeat(np.arange(len(lengths)), lengths)[least[matrix.indices] < rank]
    return np.asarray(np.bincount(beaten, minlength=len(lengths)) == 0)


def eliminating(
    matrix: Sparse,
    disjoint: Bools,
    give: Floats,
    ease: Floats,
    factor: Callable[[Floats, Floats], Solve],
) -> Solve:
    """The inverse of A D Aᵀ + E, with a dense factor of only the rows that are not `disjoint`."""
    others, apart = matrix[~disjoint], matrix[disjoint]
    weighted = others @ sp.diags_array(give)
    diagonal = apart.power(2) @ give + ease[disjoint]
    coupling = weighted @ apart.T
    reduced, back = coupling @ sp.diags_array(1 / diagonal), coupling.T
    inverse = factor((weighted @ others.T - reduced @ back).toarray(), ease[~disjoint])

    def solve(rhs: Floats) -> Floats:
        solution = np.empty(len(rhs))
        solution[~disjoint] = inverse(rhs[~disjoint] - reduced @ rhs[disjoint])
        solution[disjoint] = (rhs[disjoint] - back @ solution[~disjoint]) / diagonal
        return solution

    return solve


def _gram(matrix: Sparse, weights: Floats) -> Floats:
    """matrix diag(weights) matrixᵀ, dense."""
    if sp.issparse(matrix):
        return np.asarray((matrix @ sp.diags_array(weights) @ matrix.T).toarray())
    return np.asarray((matrix * weights) @ matrix.T)


def _cholesky(square: Floats, diagonal: Floats) -> Solve:
    """The inverse of square + diag(diagonal). It overwrites `square`."""
    from scipy.linalg.lapack import dpotrf, dpotrs

    if not len(diagonal):
        return lambda rhs: rhs
    np.fill_diagonal(square, square.diagonal() + diagonal)
    factor, failed = dpotrf(square.T, overwrite_a=True, clean=False)
    if failed:
        raise ValueError("not positive definite")
    return lambda rhs: dpotrs(factor, rhs)[0]


def _sparse_operations(matrix: Sparse) -> float:
    """An upper estimate of a sparse factor's work: a band, bordered by the dense lines."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    graph = sp.block_array(
        [[sp.eye_array(matrix.shape[0]), matrix], [matrix.T, None]], format="csr"
    )
    degree = np.diff(graph.indptr)
    light = np.flatnonzero(degree <= max(30, 8 * np.median(degree)))
    border, graph = len(degree) - len(light), graph[light][:, light]
    place = np.empty(len(light), int)
    place[reverse_cuthill_mckee(graph, symmetric_mode=True)] = np.arange(len(light))
    reach = place.copy()
    np.minimum.at(reach, graph.indices, np.repeat(place, np.diff(graph.indptr)))
    return float(np.sum((place - reach + border + 1.0) ** 2)) + border**3 / 3
