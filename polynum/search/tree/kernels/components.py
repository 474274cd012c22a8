"""Noticing that the current box has come apart into independent groups of columns."""

from polynum.common.arrays import Ints
from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.state import NEGLIGIBLE, Search

SMALLEST_PART = 12  # columns; a smaller part is not worth a search of its own


@kernel
def has_separated(search: Search, least_excess: float) -> bool:
    """Whether two groups that share no tight row both need branching, and neither is tiny."""
    n, rows = len(search.lower), search.part.rows
    leader, size = search.labels[:n], search.labels[n:]
    for j in range(n):
        leader[j], size[j] = j, 1
    for i in range(len(search.prices)):
        if _can_fill(search, i):
            joined = -1
            for k in range(rows.start[i], rows.start[i + 1]):
                j = rows.other[k]
                if search.upper[j] - search.lower[j] > NEGLIGIBLE * search.tableau.unit[j]:
                    joined = _join(leader, size, joined, j)
    sets = search.path_sets
    for s in range(len(sets.start) - 1):
        joined = -1
        for k in range(sets.start[s], sets.start[s + 1]):
            if search.upper[sets.member[k]] > 0:
                joined = _join(leader, size, joined, sets.member[k])
    found = -1
    for j in range(n):
        if search.excess[j] > least_excess:
            group = _find(leader, j)
            if size[group] >= SMALLEST_PART:
                if found >= 0 and group != found:
                    return True
                found = group
    return False


@kernel
def _can_fill(search: Search, i: int) -> bool:
    rows, load = search.part.rows, 0.0
    for k in range(rows.start[i], rows.start[i + 1]):
        j = rows.other[k]
        load += max(rows.entry[k] * search.lower[j], rows.entry[k] * search.upper[j])
    return bool(load - search.part.limit[i] > NEGLIGIBLE * abs(search.part.limit[i]))


@kernel
def _find(leader: Ints, j: int) -> int:
    while leader[j] != j:
        leader[j] = leader[leader[j]]
        j = leader[j]
    return j


@kernel
def _join(leader: Ints, size: Ints, group: int, j: int) -> int:
    """Add j's group to `group` (none if -1), and return the leader."""
    other = _find(leader, j)
    if group < 0 or group == other:
        return other
    leader[other] = group
    size[group] += size[other]
    return group
