"""The stretches on which utilities are concave or convex."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints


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

    def starts(self) -> Ints:
        """The position of each column's first piece."""
        return np.flatnonzero(np.diff(self.column, prepend=-1))

    def merged(self) -> "Pieces":
        """Neighbours of one shape as one piece. U must keep that shape across their joint."""
        same = (np.diff(self.column) == 0) & (self.concave[1:] == self.concave[:-1])
        same &= (self.slack[1:] == 0) & (self.slack[:-1] == 0)
        return self.take(np.append(True, ~same))._replace(right=self.right[np.append(~same, True)])


def split(low: Floats, high: Floats, points: Floats) -> Pieces:
    """Each interval cut at its column of `points` (NaN for none), with every piece concave."""
    inside = np.where((points > low) & (points < high), points, high)
    ends = np.sort(np.vstack([low, inside, high]), axis=0).T
    kept = ends[:, 1:] > ends[:, :-1]
    kept[:, 0] = True
    column = np.nonzero(kept)[0]
    concave, slack = np.ones(len(column), bool), np.zeros(len(column))
    return Pieces(column, ends[:, :-1][kept], ends[:, 1:][kept], concave, slack)
