"""Counts: on a link, at most k flows can pass the threshold below which they earn nothing.

Such a flow may as well send nothing as stay below its threshold, and never needs more than the
rate at which it earns most, its top. So the sum of rate / top over a link's flows is at most k.
One price for each link would let a link carry two and a half flows; this row does not.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints, Sparse
from polynum.program.program import Program

LEAST_CUT = 0.05  # of a flow, that a count must take off a link; weaker ones only slow the LP
ROUNDING = 1e-12  # flows that overload a link by this share are taken to fit


class Counts(NamedTuple):
    threshold: Floats  # by column, and zero where no count has it
    top: Floats
    links: Ints  # the link of each count
    rows: Sparse
    limit: Floats
    implied: Bools  # the counts that make their link's own row needless

    def switched(self, x: Floats) -> Floats:
        """Rates that earn as much, and meet the counts if x is feasible."""
        counted = np.where(x > self.threshold, np.minimum(x, self.top), 0.0)
        return np.where(self.threshold > 0, counted, x)


def find_counts(program: Program) -> Counts | None:
    threshold = _thresholds(program)
    if not threshold.any():
        return None
    top, highest = program.curves.peak(np.zeros(len(threshold)))
    earned = program.objective.value(top)
    threshold[~(highest - earned <= 1e-13 * np.abs(earned))] = 0.0  # the top is known only roughly
    matrix, m = program.matrix.tocoo(), len(program.limit)
    gives = (matrix.data < 0) | np.isin(matrix.row, program.network.cost_links)
    takes_only = np.bincount(matrix.col, gives, len(top)) == 0  # so sending less harms no other
    threshold = threshold * (takes_only & (top > threshold))
    member = (threshold[matrix.col] > 0) & (matrix.data > 0)
    row, column, use = matrix.row[member], matrix.col[member], matrix.data[member]
    least = program.least_load
    room = program.limit - least + ROUNDING * (np.abs(program.limit) + np.abs(least))
    most = _most_that_fit(row, use * threshold[column], room)
    members, load = np.bincount(row, minlength=m), np.bincount(row, use * top[column], m)
    share = np.minimum(room / np.maximum(load, 1e-300), 1.0)
    links = np.flatnonzero(share * members > most + LEAST_CUT)
    links = links[links < len(program.network.capacity)]
    if not len(links):
        return None
    rows = sp.csr_array((1 / top[column], (row, column)), shape=matrix.shape)[links]
    threshold[np.bincount(rows.indices, minlength=len(top)) == 0] = 0.0
    largest = np.zeros(m)
    np.maximum.at(largest, row, use * top[column])
    others = program.greatest_load - np.bincount(row, use * program.upper[column], m)
    spare = program.limit - others - most * largest
    implied = spare > ROUNDING * (np.abs(program.greatest_load) + np.abs(program.limit))
    return Counts(threshold, top, links, rows, most[links], implied[links])


def _thresholds(program: Program) -> Floats:
    """How far from zero each nonconcave column surely earns no more than at zero."""
    lower, objective = program.lower, program.objective
    idle = objective.value(lower)
    flat = (lower == 0) & ~program.curves.concave & np.isfinite(idle)
    flat &= objective.value(1e-6 * program.upper) <= idle
    if not flat.any():
        return np.zeros(len(lower))
    pieces = program.curves.pieces
    pieces = pieces.take(flat[pieces.column])
    of_pieces = objective.take(pieces.column)
    earns = (of_pieces.value(pieces.right) > idle[pieces.column]) | (pieces.slack > 0)
    entry = of_pieces.slope(np.nextafter(pieces.left, pieces.right))
    earns |= pieces.concave & ~(np.maximum(entry, of_pieces.slope(pieces.left)) <= 0)
    threshold = np.full(len(lower), np.inf)
    np.minimum.at(threshold, pieces.column[earns], pieces.left[earns])
    return np.where(np.isfinite(threshold), threshold, 0.0)


def _most_that_fit(row: Ints, size: Floats, room: Floats) -> Floats:
    """For each row, how many of its smallest entries fit in its room."""
    order = np.lexsort([size, row])
    row = row[order]
    # As shares of the room, so that one running sum serves rows of every scale.
    share = np.minimum(size[order] / np.maximum(room[row], 1e-300), 2.0)
    total = np.cumsum(share)
    filled = total - (total - share)[np.searchsorted(row, row)]
    fits = filled <= 1 + ROUNDING * (1 + total)
    return np.bincount(row, fits, len(room)).astype(float)
