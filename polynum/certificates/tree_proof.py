"""The proof that branch and bound leaves behind: a tree of boxes, with prices for each.

Everything is stated on the model's `Program`, in the user's units: maximize sum U_j(z_j)
subject to A z <= b and the program's box. Numbers mean the decimals that they print as.

A *state* is a box [l, u] and a set S of columns, the *scope*. The first state is the program's
box with every column in scope. A proof of a state yields an upper bound on the sum of U_j(z_j)
over j in S, for all z in the box with A z <= b. The bound of an empty box is -inf.

With least(i, j) = min(A_ij l_j, A_ij u_j), row i leaves the scope the room

    room_i = b_i - sum over j outside S of least(i, j),

and any prices y >= 0, with p = A'y, give the bound

    L(y) = sum_i y_i room_i + sum over j in S of max over [l_j, u_j] of (U_j(x) - p_j x).

The steps are listed in preorder. A proof is one step followed by as many proofs as it asks for.
Below, j is the step's `column`, t its `point` and k its `source`.

LEAF       Asks for none. The bound is L(prices k).
EMPTY      Asks for none. With y = prices k, it must hold that
           sum_i y_i room_i < sum over j in S of min(p_j l_j, p_j u_j). The bound is -inf.
SPLIT      Asks for two: first with u_j = min(u_j, t), then with l_j = max(l_j, t).
           The bound is the larger of theirs.
TWIN_SPLIT A SPLIT whose first proof also has u_c = min(u_c, t) for each twin c of j: a column in S
           with the same utility and the same entries in A, and with l_c <= l_j and u_c <= u_j
           before the step. A point with z_j <= t < z_c has its mirror image in the second box.
PART       Asks for two, both on the present box: first with the scope `group(k)`, which must lie
           in S, then with the rest of S. The bound is their sum. Neither sees what the other
           does to the box, so this is valid for any group.
ROW_UPPER  Asks for one, with u_j = min(u_j, t), and has its bound. Row i = k must force the new
           end: A_ij > 0 and A_ij t >= b_i - sum over all other columns c of least(i, c).
ROW_LOWER  The same with l_j = max(l_j, t) and A_ij < 0; the inequality is unchanged.
CUT_UPPER  Asks for one, with u_j = min(u_j, t). The bound is the larger of its bound and that of
           the end cut off, which is L(prices k) with l_j = max(l_j, t).
CUT_LOWER  The mirror image: goes on with l_j = max(l_j, t), and bounds the end with u_j = t.

The column of a step is always in scope. No step carries a bound: a checker computes them from
the leaves up. Runs of cuts share their prices, and a maximum over a wider interval than the present
one is still true, so a checker may evaluate L once for a run and redo only column j for each cut.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]


class Step(IntEnum):
    """The kinds of step; the module's docstring defines them."""

    LEAF = 0
    EMPTY = 1
    SPLIT = 2
    PART = 3
    ROW_UPPER = 4
    ROW_LOWER = 5
    CUT_UPPER = 6
    CUT_LOWER = 7
    TWIN_SPLIT = 8


PRICED_STEPS = (Step.LEAF, Step.EMPTY, Step.CUT_UPPER, Step.CUT_LOWER)


def _no_ints() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class TreeProof:
    """Steps in preorder, one entry each in `kind`, `column`, `point` and `source`.

    Entries that a kind does not use are zero. Price vectors (sparse, positive entries only) and
    groups of columns are stored back to back, with their lengths in `price_count` and
    `group_count`; `prices()` and `groups()` take them apart.
    """

    kind: Ints
    column: Ints
    point: Floats
    source: Ints
    price_count: Ints
    price_row: Ints
    price_value: Floats
    group_count: Ints = field(default_factory=_no_ints)
    group_column: Ints = field(default_factory=_no_ints)

    @classmethod
    def leaf(cls, rows: Ints, prices: Floats) -> "TreeProof":
        """The proof that consists of one price for each of these rows."""
        used, zero = prices > 0, np.zeros(1, np.int64)
        count = np.array([used.sum()], np.int64)
        return cls(zero + Step.LEAF, zero, np.zeros(1), zero, count, rows[used], prices[used])

    def prices(self) -> list[tuple[Ints, Floats]]:
        """The rows and values of each price vector."""
        rows = _unpack(self.price_row, self.price_count)
        return list(zip(rows, _unpack(self.price_value, self.price_count), strict=True))

    def groups(self) -> list[Ints]:
        """The columns of each group."""
        return _unpack(self.group_column, self.group_count)


def _unpack(entries: NDArray[Any], counts: Ints) -> list[NDArray[Any]]:
    return np.split(entries, np.cumsum(counts))[:-1]
