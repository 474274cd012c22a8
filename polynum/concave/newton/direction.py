"""The Newton system (A D Aᵀ + damping) d = -slack, on the rows whose prices are free to move."""

from collections.abc import Callable
from functools import partial

import numpy as np

from polynum.common.arrays import Floats, Ints, dot
from polynum.concave.linear_systems import disjoint_rows, eliminating
from polynum.concave.newton.dual import Dual
from polynum.concave.newton.rows import Rows

_ALWAYS_FACTOR = 150  # rows
_NEVER_FACTOR = 4000
_MAX_CG_STEPS = 500
_FLOPS_PER_ENTRY = 30  # dense arithmetic is this much quicker than a sparse entry


class System:
    """Solves by conjugate gradients until they cost more than a dense factor would."""

    def __init__(self, dual: Dual, expired: Callable[[], bool]) -> None:
        self._dual, self._expired = dual, expired
        self._cg_steps = 15.0  # a running guess
        self.iterated = False  # on the last system
        network = dual.program.network
        sums = dual.index - len(network.capacity)
        self._is_sum = (sums >= 0) & (sums < len(network.split_flows))
        if network.signed:  # its links may play the part of such sums
            self._is_sum = disjoint_rows(dual.rows.matrix)

    def solve(
        self,
        free: Ints,
        weights: Floats,
        damping: Floats,
        slack: Floats,
        released: Floats | None,
        tolerance: float,
    ) -> Floats:
        """`released` is how far the rates fall (so, negative) as the other prices go to zero."""
        self.iterated = False
        if len(free) <= _ALWAYS_FACTOR:
            target = -slack if released is None else -slack - self._dual.rows.loads(released)[free]
            return _factor_solve(self._dual.rows.gram(free, weights), damping, target)
        rows, sums = self._dual.rows.take(free), self._is_sum[free]
        target = -slack if released is None else -slack - rows.loads(released)
        if self._factor_pays(len(free) - sums.sum(), rows.entries, len(weights)):
            if sums.any():
                return eliminating(rows.matrix, sums, weights, damping, _factor)(target)
            return _factor_solve(self._dual.rows.gram(free, weights), damping, target)
        self.iterated = True
        step, self._cg_steps = _conjugate_gradients(
            rows, weights, damping, target, tolerance, self._expired
        )
        return step

    def _factor_pays(self, height: int, entries: int, width: int) -> bool:
        forming = entries * (2 + entries / width / 2)
        factoring = height**3 / 1.5 / _FLOPS_PER_ENTRY + 10 * height**2
        iterating = self._cg_steps * (2 * entries + width + 20_000)
        return height <= _NEVER_FACTOR and forming + factoring < iterating


def _factor_solve(gram: Floats, damping: Floats, target: Floats) -> Floats:
    diagonal = np.maximum(gram.diagonal(), 0.0) * (1 + 1e-14) + damping
    np.fill_diagonal(gram, diagonal)
    scale = 1 / np.sqrt(diagonal)
    gram *= scale
    gram *= scale[:, None]
    try:
        return np.asarray(scale * np.linalg.solve(gram, scale * target))
    except np.linalg.LinAlgError:
        return target / diagonal


def _factor(gram: Floats, damping: Floats) -> Callable[[Floats], Floats]:
    return partial(_factor_solve, gram, damping)


def _conjugate_gradients(
    rows: Rows,
    weights: Floats,
    damping: Floats,
    target: Floats,
    tolerance: float,
    expired: Callable[[], bool],
) -> tuple[Floats, int]:
    inverse = 1 / (rows.diagonal(weights) + damping)
    step, residual = np.zeros(len(target)), target.copy()
    direction = inverse * residual
    energy = dot(residual, direction)
    goal, count = tolerance**2 * energy, 0
    while energy > goal and count < _MAX_CG_STEPS and not (count and expired()):
        charges = rows.charges(direction)
        charges *= weights
        image = rows.loads(charges)
        image += damping * direction
        length = energy / max(dot(direction, image), 1e-300)
        step += length * direction
        image *= length
        residual -= image
        scaled = inverse * residual
        before, energy = energy, dot(residual, scaled)
        direction *= energy / before
        direction += scaled
        count += 1
    return step, count
