"""The stretches on which utilities are concave or convex."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints

_APART = 4e-15  # rates that are closer, as a share of their size, count as one


class Pieces(NamedTuple):
    """Intervals that cover each column's rates, sorted by column and then by rate.

    On a concave piece U is concave or linear. On any other, and on each part of it, U lies at most
    `slack` above its chord; a convex piece has no slack.
    """

    column: Ints
    left: Floats
    right: Floats
    concave: Bools
    slack: Floats

    def take(self, index: Ints | Bools) -> "Pieces":
        column, left, right, concave, slack = self
        return Pieces(column[index], left[index], right[index], concave[index], slack[index])

    @staticmethod
    def whole(low: Floats, high: Floats, concave: Bools) -> "Pieces":
        count = len(low)
        return Pieces(np.arange(count), low, high, np.broadcast_to(concave, count), np.zeros(count))

    @staticmethod
    def join(parts: Sequence["Pieces"]) -> "Pieces":
        return Pieces(*map(np.concatenate, zip(*parts, strict=True)))

    def in_order(self) -> "Pieces":
        return self.take(np.lexsort((self.right, self.left, self.column)))

    def starts(self) -> Ints:
        """The position of each column's first piece."""
        return np.flatnonzero(np.diff(self.column, prepend=-1))

    def merged(self) -> "Pieces":
        """Neighbours of one shape as one piece. U must keep that shape across their joint."""
        same = (np.diff(self.column) == 0) & (self.concave[1:] == self.concave[:-1])
        same &= (self.slack[1:] == 0) & (self.slack[:-1] == 0)
        return self.take(np.append(True, ~same))._replace(right=self.right[np.append(~same, True)])

    def cut(self, piece: Ints, at: Floats) -> "Pieces":
        """With these pieces cut at these rates, where those lie inside them."""
        near = _APART * np.abs(at)
        inside = (at > self.left[piece] + near) & (at < self.right[piece] - near)
        piece = np.concatenate([np.arange(len(self.left)), piece[inside]])
        left = np.concatenate([self.left, at[inside]])
        order = np.lexsort((left, piece))
        piece, left = piece[order], left[order]
        new = np.append(True, (np.diff(piece) > 0) | (np.diff(left) > _APART * np.abs(left[1:])))
        piece, left = piece[new], left[new]
        last = np.append(np.diff(piece) > 0, True)
        right = np.where(last, self.right[piece], np.roll(left, -1))
        return self.take(piece)._replace(left=left, right=right)


def split(low: Floats, high: Floats, points: Floats) -> Pieces:
    """Each interval cut at its column of `points` (NaN for none), with every piece concave."""
    inside = np.where((points > low) & (points < high), points, high)
    ends = np.sort(np.vstack([low, inside, high]), axis=0).T
    kept = ends[:, 1:] > ends[:, :-1]
    kept[:, 0] = True
    column = np.nonzero(kept)[0]
    concave, slack = np.ones(len(column), bool), np.zeros(len(column))
    return Pieces(column, ends[:, :-1][kept], ends[:, 1:][kept], concave, slack)


class Jumps(NamedTuple):
    """The rates at which utilities jump, sorted by column and then by rate.

    The greater value holds at `rate`. The lesser holds at the float below it if the jump `rises`,
    and else at the float above it.
    """

    column: Ints
    rate: Floats
    rises: Bools

    @staticmethod
    def none() -> "Jumps":
        return Jumps(np.empty(0, int), np.empty(0), np.empty(0, bool))

    @staticmethod
    def within(low: Floats, high: Floats, rates: Floats, before: Floats, after: Floats) -> "Jumps":
        """The jumps with both sides in the interval, from rows of rates in increasing order."""
        rises = (after > before) & (rates > low) & (rates <= high)
        falls = (after < before) & (rates >= low) & (rates < high)
        column, row = np.nonzero((rises | falls).T)
        return Jumps(column, np.broadcast_to(rates, rises.shape)[row, column], rises[row, column])

    @property
    def beside(self) -> Floats:
        """The neighbouring floats, at which the lesser values hold."""
        return np.nextafter(self.rate, np.where(self.rises, -np.inf, np.inf))


def split_at_jumps(pieces: Pieces, jumps: Jumps) -> Pieces:
    """The pieces cut so that each jump is a piece of its own: one ulp wide, and not concave."""
    if not len(jumps.column):
        return pieces
    start, end = np.minimum(jumps.rate, jumps.beside), np.maximum(jumps.rate, jumps.beside)
    count, high = len(pieces.column), np.maximum.reduceat(pieces.right, pieces.starts())
    inside = end < high[jumps.column]
    # Of the cuts at one rate only the last stays, so those that start a jump come last.
    column = np.concatenate([pieces.column, jumps.column[inside], jumps.column])
    left = np.concatenate([pieces.left, end[inside], start])
    order = np.lexsort((left, column))
    parent = np.maximum.accumulate(np.where(order < count, order, 0))
    column, left, is_jump = column[order], left[order], order >= len(order) - len(start)
    last = np.append(column[1:] != column[:-1], True)
    right = np.where(last, high[column], np.roll(left, -1))
    concave, slack = pieces.concave[parent] & ~is_jump, pieces.slack[parent] * ~is_jump
    return Pieces(column, left, right, concave, slack).take(last | (right > left))
