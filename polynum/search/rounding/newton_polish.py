"""A Newton polish of the concave part: from rates within the gap to rates exact to rounding.

Rates at an end, a kink or a jump stay there, full links stay full, and the others solve the
equations of optimality. The result is only a proposal.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from polynum.common.arrays import Bools, Floats
from polynum.common.groups import first_of_each
from polynum.program.program import Program

MAX_STEPS = 8
MAX_EQUATIONS, DENSE_EQUATIONS = 4000, 90  # fewer are solved before a sparse matrix is set up
_TOUCHING = 1e-9
_LAST_STEP = 1e-7  # of a range; the next would be about its square


def polish(program: Program, z: Floats) -> Floats:
    """A point near z that is no worse, but for rounding."""
    objective, matrix = program.objective, program.matrix
    unit = np.maximum(np.abs(program.lower), np.abs(program.upper))
    row_size = np.abs(program.limit) + abs(matrix) @ np.abs(z)
    low, high = held_box(program, z)
    for _ in range(MAX_STEPS):
        free = _can_move(program, z, _TOUCHING * unit, low, high)
        if not (objective.curvature(z)[free] < 0).any():
            break
        slack = program.limit - matrix @ z
        full = slack <= _TOUCHING * row_size
        step = _newton_step(program, z, free, full, unit)
        if step is None:
            break
        moved = _follow(program, z, step, np.where(full, np.inf, slack), low, high)
        settled, z = (np.abs(moved - z) <= _LAST_STEP * unit).all(), moved
        if settled:
            break
    return np.clip(_tidy(program, z), low, high)


def held_box(program: Program, z: Floats) -> tuple[Floats, Floats]:
    """The part of the box in which flows keep their steps, and their one path if they must."""
    network, low, high = program.network, program.lower.copy(), program.upper.copy()
    flows = len(network.flow_names)
    if program.jumps:
        least, most = program.jumps.interval(z[:flows])
        low[:flows], high[:flows] = np.maximum(low[:flows], least), np.minimum(high[:flows], most)
    if len(network.unsplittable):
        paths = slice(flows, flows + len(network.split_paths))
        owner = network.flow_of[network.split_paths]
        barred = network.single_path[owner]
        barred[first_of_each(owner, -z[paths])] = False
        high[paths][barred] = 0.0
    return low, high


def _tidy(program: Program, z: Floats) -> Floats:
    """Rates that miss a short decimal by rounding alone, such as 1.9999999999999, become it."""
    unit = np.maximum(np.abs(program.lower), np.abs(program.upper))
    digits = 7 - np.floor(np.log10(np.where(unit > 0, unit, 1.0)))
    up, down = 10.0 ** np.maximum(digits, 0), 10.0 ** np.maximum(-digits, 0)
    short = np.round(z * up / down) * down / up
    return np.where(np.abs(short - z) <= 1e-12 * unit, short, z)


def _can_move(program: Program, z: Floats, near: Floats, low: Floats, high: Floats) -> Bools:
    objective = program.objective
    before, after = objective.slope(z - near), objective.slope(z + near)
    smooth = np.abs(after - before) <= 4 * near * np.abs(objective.curvature(z)) + 1e-6 * abs(after)
    return np.asarray(smooth & (z > low + near) & (z < high - near))


def _newton_step(
    program: Program, z: Floats, free: Bools, full: Bools, unit: Floats
) -> Floats | None:
    """Solve the optimality equations, scaled, and regularized against repeated rows."""
    matrix, count = program.matrix, int(free.sum())
    row, column = np.repeat(np.arange(len(full)), np.diff(matrix.indptr)), matrix.indices
    kept = full[row] & free[column]
    rows, row = np.unique(row[kept], return_inverse=True)
    if count + len(rows) > MAX_EQUATIONS:
        return None
    column, entry = (free.cumsum() - 1)[column[kept]], (matrix.data * unit[column])[kept]
    entry /= np.bincount(row, np.abs(entry))[row]
    slope = (program.objective.slope(z) * unit)[free]
    curvature = (program.objective.curvature(z) * unit * unit)[free]
    scale = max(np.abs(slope).max(), np.abs(curvature).max())
    diagonal = np.append(1e-12 - curvature / scale, np.full(len(rows), -1e-14))
    every = np.arange(len(diagonal))
    places = (
        np.concatenate([every, count + row, column]),
        np.concatenate([every, column, count + row]),
    )
    values = np.concatenate([diagonal, entry, entry])
    side = np.append(slope / scale, np.zeros(len(rows)))
    try:
        if len(side) <= DENSE_EQUATIONS:
            system = np.zeros((len(side), len(side)))
            system[places] = values
            solution = np.linalg.solve(system, side)
        else:
            solution = splu(sp.csc_array((values, places))).solve(side)
    except (RuntimeError, np.linalg.LinAlgError):  # singular
        return None
    step = np.zeros(len(z))
    step[free] = solution[:count] * unit[free]
    return step if np.isfinite(step).all() else None


def _follow(
    program: Program, z: Floats, step: Floats, slack: Floats, low: Floats, high: Floats
) -> Floats:
    """Go as far as the box and the other links allow, and back off until nothing is lost."""
    use = np.concatenate([program.matrix @ step, step, -step])
    room = np.concatenate([slack, high - z, z - low])
    length = (room[use > 0] / use[use > 0]).min(initial=1.0)
    terms = program.objective.value(z)
    for share in (1.0, 0.25, 0.06):
        moved = np.clip(z + share * length * step, low, high)
        if program.objective.value(moved).sum() >= terms.sum() - 1e-14 * np.abs(terms).sum():
            return np.asarray(moved)
    return z
