"""Each flow's rates as cells, short enough that a chord describes the utility on each."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints, Sparse
from polynum.program.program import Program
from polynum.utilities.curves import ROUNDING
from polynum.utilities.objective import Objective

_REFINEMENTS = 8  # each at most doubles the cells of a concave piece
_BULGE = 0.15  # of its rise: a cell that bulges more above its chord is steep
_APART = 4e-15  # rates that are closer, as a share of their size, count as one


class Routes(NamedTuple):
    """A column of the program, or one path of a flow that must choose among several.

    To tariffs, a flow is anything that picks one route and one rate on it.
    """

    flow: Ints  # ascending
    column: Ints  # whose utility it has
    path: Ints  # the column that it also sets, which may be the same
    upper: Floats
    uses: Sparse  # the tight rows, by routes


class Cells(NamedTuple):
    """Intervals of rates, sorted by route and rate, with the shapes that `Pieces` have."""

    route: Ints
    left: Floats
    right: Floats
    concave: Bools
    slack: Floats

    def take(self, index: Ints | Bools) -> "Cells":
        route, left, right, concave, slack = self
        return Cells(route[index], left[index], right[index], concave[index], slack[index])

    def split(self, cell: Ints, at: Floats) -> "Cells":
        """Cut these cells at these rates."""
        near = _APART * np.abs(at)
        inside = (at > self.left[cell] + near) & (at < self.right[cell] - near)
        cell = np.concatenate([np.arange(len(self.left)), cell[inside]])
        left = np.concatenate([self.left, at[inside]])
        order = np.lexsort((left, cell))
        cell, left = cell[order], left[order]
        new = np.append(True, (np.diff(cell) > 0) | (np.diff(left) > _APART * np.abs(left[1:])))
        cell, left = cell[new], left[new]
        last = np.append(np.diff(cell) > 0, True)
        right = np.where(last, self.right[cell], np.roll(left, -1))
        return self.take(cell)._replace(left=left, right=right)


def ranges(start: Ints, count: Ints) -> tuple[Ints, Ints]:
    """For all the ranges in turn, the index of each member's range, and the member."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (start - np.cumsum(count) + count)[owner]


def routes_of(program: Program) -> Routes:
    network, columns = program.network, len(program.lower)
    chosen = np.flatnonzero(network.single_path[network.flow_of[network.split_paths]])
    column, path = np.arange(columns), np.arange(columns)
    column[len(network.flow_names) + chosen] = network.flow_of[network.split_paths[chosen]]
    path = np.delete(path, network.unsplittable)
    path = path[np.argsort(column[path], kind="stable")]
    column = column[path]
    by_column = sp.csc_array(program.matrix[program.tight])
    uses = by_column[:, path]
    if len(chosen):
        uses = sp.csc_array(uses + by_column[:, column] @ sp.diags_array(1.0 * (column != path)))
        uses.eliminate_zeros()
    flow = np.cumsum(np.diff(column, prepend=-1) > 0) - 1
    return Routes(flow, column, path, np.minimum(program.upper[column], program.upper[path]), uses)


def first_cells(program: Program, routes: Routes) -> Cells:
    """The pieces of each route's utility. A jump leaves two cells of a single rate each."""
    pieces = program.curves.pieces
    start = np.searchsorted(pieces.column, np.arange(len(program.lower) + 1))
    route, piece = ranges(start[routes.column], np.diff(start)[routes.column])
    _, left, right, concave, slack = pieces.take(piece)
    cells = Cells(route, left, np.minimum(right, routes.upper[route]), concave, slack)
    cells = cells.take(cells.left <= cells.right)
    jump = cells.right == np.nextafter(cells.left, np.inf)
    cell, side = ranges(np.zeros(len(jump), int), 1 + jump)
    cells, jump = cells.take(cell), jump[cell]
    at = np.where(side > 0, cells.right, cells.left)
    return cells._replace(
        left=np.where(jump, at, cells.left), right=np.where(jump, at, cells.right)
    )


class Chords(NamedTuple):
    """A line that lies above the utility on each cell."""

    left: Floats
    right: Floats
    excess: Floats  # over the utility, at the worse end
    touch: Floats  # the rate at which a concave cell is farthest above its chord
    rounding: Floats  # to add, for the error in evaluating all these


@np.errstate(all="ignore")
def chords(objective: Objective, routes: Routes, cells: Cells) -> Chords:
    own = objective.take(routes.column[cells.route])
    low, high, width = own.value(cells.left), own.value(cells.right), cells.right - cells.left
    slope = np.where(width > 0, (high - low) / width, 0.0)
    if not np.isfinite(slope).all():
        slope = np.where(np.isfinite(slope), slope, own.slope(cells.left + width / 2))
    lines = _lines(own, cells, slope, low, high)
    # Beside a pole, a raised chord is far too high at its better end. A tangent there is not.
    steep = cells.concave & (lines.excess > _BULGE * np.abs(high - low))
    steep = (steep | np.isinf(lines.excess)) & (width > 0)
    if not steep.any():
        return lines
    tangent = own.slope(cells.left + np.where(high > low, 0.999, 0.001) * width)
    slope = np.where(steep & np.isfinite(tangent), tangent, slope)
    return _lines(own, cells, slope, low, high)._replace(touch=lines.touch)


def _lines(own: Objective, cells: Cells, slope: Floats, low: Floats, high: Floats) -> Chords:
    """Lines of this slope on concave cells, and chords on the others, raised as far as need be."""
    bent, touch = cells.concave & (cells.right > cells.left), cells.left.copy()
    for block in own.blocks:
        if (chosen := bent[block.at]).any():
            at, utility = block.columns[chosen], block.utility.take(chosen)
            touch[at] = utility.respond(slope[at], cells.left[at], cells.right[at], None).rate
    top = own.value(touch)
    left = np.maximum(np.where(bent, top + slope * (cells.left - touch), low + cells.slack), low)
    right = np.maximum(
        np.where(bent, top + slope * (cells.right - touch), high + cells.slack), high
    )
    size = own.magnitude(touch) + np.abs(left) + np.abs(right) + np.abs(slope * cells.right)
    return Chords(left, right, np.fmax(left - low, right - high), touch, 2 * ROUNDING * size)


def refined(objective: Objective, routes: Routes, cells: Cells, tolerance: float) -> Cells:
    """Cut concave cells where the utility is farthest above their chords, as it is at a kink."""
    for _ in range(_REFINEMENTS):
        lines = chords(objective, routes, cells)
        loose = np.flatnonzero(cells.concave & (lines.excess > tolerance))
        if not len(loose):
            break
        cells = cells.split(loose, lines.touch[loose])
    return cells


def undominated(objective: Objective, routes: Routes, cells: Cells) -> Cells:
    """Without the cells on which a route gets no more utility than at some lower rate."""
    lines = chords(objective, routes, cells)
    attained = objective.take(routes.column[cells.route]).value(cells.left)
    levels, rank = np.unique(np.nan_to_num(attained, nan=-np.inf), return_inverse=True)
    shift = cells.route * len(levels)
    so_far = levels[np.maximum.accumulate(rank + shift) - shift]
    opens = np.diff(cells.route, prepend=-1) > 0
    frees = np.zeros(len(routes.flow), bool)  # more of such a route makes room for others
    frees[routes.uses.tocoo().col[routes.uses.data < 0]] = True
    rises = ~(np.maximum(lines.left, lines.right) <= so_far) | frees[cells.route]
    record = opens | (so_far > np.roll(so_far, 1))
    return cells._replace(right=np.where(rises, cells.right, cells.left)).take(rises | record)
