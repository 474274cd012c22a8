"""Flows that must keep to a single path: of each one's path columns, at most one is positive."""

from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.proof_log import PATH_ONLY, log_step
from polynum.search.tree.kernels.state import NEGLIGIBLE, Search


@kernel
def close_other_paths(search: Search, j: int) -> bool:
    """Leave the flow no path but j. Returns whether another was open."""
    sets, changed = search.path_sets, False
    for k in range(sets.start[sets.of[j]], sets.start[sets.of[j] + 1]):
        if sets.member[k] != j and search.upper[sets.member[k]] > 0:
            search.upper[sets.member[k]], changed = 0.0, True
    return changed


@kernel
def propagate_paths(search: Search) -> bool:
    """A path that must carry something is the flow's only one. Returns whether the box changed."""
    changed = False
    for j in search.path_sets.member:
        if 0 < search.lower[j] <= search.upper[j] and close_other_paths(search, j):
            log_step(search, PATH_ONLY, j, 0.0, 0)
            changed = True
    return changed


@kernel
def mark_split_flows(search: Search) -> bool:
    """Whether the LP splits such a flow. Its largest path gets the others' worth as `excess`."""
    sets, x, columns, found = search.path_sets, search.x, search.part.columns, False
    least = 0.02 * search.stats.tolerance / len(search.lower) + 1e-300
    for s in range(len(sets.start) - 1):
        largest, total = sets.member[sets.start[s]], 0.0
        for k in range(sets.start[s], sets.start[s + 1]):
            total += x[sets.member[k]]
            if x[sets.member[k]] > x[largest]:
                largest = sets.member[k]
        if total - x[largest] > NEGLIGIBLE * search.tableau.unit[largest]:
            price = 0.0
            for k in range(columns.start[largest], columns.start[largest + 1]):
                price += max(-columns.entry[k], 0.0) * search.prices[columns.other[k]]
            search.excess[largest], found = max(price * (total - x[largest]), least), True
    return found


@kernel
def mark_open_choices(search: Search) -> bool:
    """Whether the LP uses a path of such a flow while another is open. It gets some `excess`."""
    sets, found = search.path_sets, False
    for j in sets.member:
        for k in range(sets.start[sets.of[j]], sets.start[sets.of[j] + 1]):
            if search.x[j] > 0 and sets.member[k] != j and search.upper[sets.member[k]] > 0:
                search.excess[j], found = search.stats.tolerance + 1e-300, True
    return found


@kernel
def is_path_choice(search: Search, j: int) -> bool:
    return len(search.path_sets.member) > 0 and bool(search.path_sets.of[j] >= 0)
