"""A conic program and what a solver says about it, in terms of no library."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

import scipy.sparse as sp

from polynum.common.arrays import Floats


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """Minimize `offset + scale * cost @ x` subject to `matrix @ x == target`, with x in a cone.

    x holds, in this order, `free` entries of any sign, `nonnegative` entries, and one positive
    semidefinite matrix for each side in `blocks`, row by row. The dual program maximizes
    `-target @ y` with `cost + matrix.T @ y` in the dual cone.
    """

    cost: Floats
    matrix: sp.csc_array
    target: Floats
    free: int
    nonnegative: int
    blocks: tuple[int, ...]
    offset: float = 0.0
    scale: float = 1.0

    @property
    def scalars(self) -> int:
        return self.free + self.nonnegative

    def unscaled(self) -> "ConicProgram":
        """The program as solvers get it, free of the user's units."""
        return replace(self, offset=0.0, scale=1.0)

    def block_runs(self) -> Iterator[tuple[slice, int, int]]:
        """The place in x, the count and the side of each run of equal blocks."""
        start = self.scalars
        for side, run in groupby(self.blocks):
            count = len(list(run))
            yield slice(start, start + count * side**2), count, side
            start += count * side**2


@dataclass(frozen=True, eq=False)
class ConicSolution:
    """A solver's x and y, to be trusted in nothing.

    An `"inexact"` solution is the iterate at which the solver gave up, or was `out_of_time`.
    """

    status: Literal["solved", "inexact", "infeasible", "failed"]
    solver: str
    x: Floats | None = None
    y: Floats | None = None
    detail: str = ""
    out_of_time: bool = False
