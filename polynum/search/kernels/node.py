"""The search loop: tighten a box, let the LP propose prices, bound it, then close or split it."""

import numpy as np

from polynum.search.kernels.bounds import lagrange_bound, proves_empty
from polynum.search.kernels.branch import branch, choose_column, learn_pseudocost
from polynum.search.kernels.components import has_separated
from polynum.search.kernels.envelope import envelope_at, refresh_envelopes, segment_at
from polynum.search.kernels.frontier import close_node, pop_node
from polynum.search.kernels.log import EMPTY, log_prices, log_step
from polynum.search.kernels.marks import by_reference, kernel
from polynum.search.kernels.outline import seed_outline
from polynum.search.kernels.simplex import iterate, warm_start
from polynum.search.kernels.state import (
    CHANGED,
    FINISHED,
    IDLE,
    INFEASIBLE,
    NEEDS_LP,
    NEEDS_ROOM,
    NEGLIGIBLE,
    PAUSED,
    SEPARATED,
    SOLVED,
    SOLVING,
    UNSEEDED,
    Search,
)
from polynum.search.kernels.tableau import measure_units, reset_tableau
from polynum.search.kernels.tighten import ROW_PASSES, tighten_by_prices, tighten_by_rows
from polynum.search.kernels.utility import value_at

OVERLOAD_ALLOWED = 1e-10  # relative to a row's terms
SHRUNK = 1e-4
MAX_ROUNDS = 80  # LP solves at one node
CUTTING_ROUNDS = 4


@kernel
def advance(state: Search, until: int) -> int:
    """Search until the tally of work reaches `until`, or until the caller is needed."""
    search = by_reference(state)
    tally = search.tally
    if tally.phase == UNSEEDED:
        _seed(search)
    while tally.work < until:
        if _lacks_room(search):
            return NEEDS_ROOM
        if tally.phase == IDLE:
            if not pop_node(search):
                return FINISHED
            tally.phase, tally.rounds = CHANGED, 0
        elif tally.phase == CHANGED:
            _prepare(search)
        elif tally.phase == SOLVING:
            if tally.external:
                return NEEDS_LP
            tally.phase = iterate(search, until)
        elif tally.phase == INFEASIBLE:
            _judge_ray(search)
        elif _judge_prices(search):
            return SEPARATED
    return PAUSED


@kernel
def _seed(search: Search) -> None:
    for j in range(len(search.lower)):
        seed_outline(search, j)
    measure_units(search)
    if not search.tally.external:
        reset_tableau(search)
    search.tally.phase = CHANGED


@kernel
def _lacks_room(search: Search) -> bool:
    tally, log = search.tally, search.log
    if tally.free_size == 0 and tally.may_grow:
        return True
    return bool(tally.recording) and (
        tally.price_sets == len(log.prices) or tally.steps + most_steps(search) > len(log.steps)
    )


@kernel
def most_steps(search: Search) -> int:
    """How many steps one turn of the loop can log."""
    return ROW_PASSES * len(search.part.rows.entry) + 2 * len(search.lower) + 4


@kernel
def _cutoff(search: Search) -> float:
    """A box whose bound is no higher than this needs no more work."""
    return float(max(search.tally.value + search.tally.tolerance, search.tally.floor))


@kernel
def _prepare(search: Search) -> None:
    tally = search.tally
    if search.node[0].bound <= _cutoff(search):
        close_node(search)
        return
    failed = tighten_by_rows(search)
    if failed >= 0:
        for i in range(len(search.prices)):
            search.prices[i] = 1.0 if i == failed else 0.0
        _close_empty(search)
        return
    refresh_envelopes(search)
    if not tally.external:
        warm_start(search)
    if tally.rounds == 0:
        tally.nodes += 1
        tally.retries = 0
    tally.phase = SOLVING


@kernel
def _close_empty(search: Search) -> None:
    log_step(search, EMPTY, 0, 0.0, log_prices(search))
    search.tally.phase = IDLE


@kernel
def _retry(search: Search) -> bool:
    """Once per node, answer a doubtful LP result by solving again from a fresh tableau."""
    tally = search.tally
    if tally.retries > 0 or tally.external:
        return False
    reset_tableau(search)
    tally.retries, tally.rounds, tally.phase = 1, tally.rounds + 1, CHANGED
    return True


@kernel
def _judge_ray(search: Search) -> None:
    if proves_empty(search):
        _close_empty(search)
    elif not _retry(search):  # infeasible only within rounding: go on with the prices at hand
        for i in range(len(search.prices)):
            price = search.tableau.price[len(search.lower) + i]
            search.prices[i] = price if 0 < price < np.inf else 0.0
        search.tally.phase = SOLVED


@kernel
def _judge_prices(search: Search) -> bool:
    """Close the node, tighten it for another round, or split it. True if it needs a new search."""
    tally, node, n = search.tally, search.node[0], len(search.lower)
    value, relaxed = _evaluate_rates(search)
    if _is_feasible(search):
        _keep_if_better(search, value)
    elif _retry(search):
        return False
    cutoff = _cutoff(search)
    # Far from the cutoff, rough peaks serve as well as exact ones.
    distance = min(relaxed - cutoff, search.excess.sum())
    accuracy = max(0.25 * tally.tolerance, 0.3 * distance) / n
    bound, prices = _bound_node(search, accuracy)
    if node.bound <= cutoff:
        close_node(search)
        return False
    if cutoff > -np.inf and tighten_by_prices(search, bound - cutoff, prices):
        tally.closed_bound = max(tally.closed_bound, cutoff)
    least_excess = 0.01 * tally.tolerance / n
    column = choose_column(search, least_excess)
    tally.rounds += 1
    tally.phase = CHANGED
    if _deserves_another_round(search, column, bound - relaxed, relaxed - cutoff):
        return False
    if tally.may_separate and (
        _has_outgrown_units(search, column) or has_separated(search, least_excess)
    ):
        return True
    if column < 0:
        close_node(search)
    else:
        branch(search, column)
    return False


@kernel
def _has_outgrown_units(search: Search, column: int) -> bool:
    """Whether the column to split, or any if there is none, now drowns in the LP's tolerances."""
    for j in range(len(search.lower)):
        size = max(abs(search.lower[j]), abs(search.upper[j]))
        if (column < 0 or column == j) and 0 < size < SHRUNK * search.tableau.unit[j]:
            return True
    return False


@kernel
def _evaluate_rates(search: Search) -> tuple[float, float]:
    """The utility of the LP's rates, and their height on the envelopes. Fills `excess`."""
    part = search.part
    value, relaxed = 0.0, 0.0
    for j in range(len(search.lower)):
        x = search.x[j] = min(max(search.x[j], search.lower[j]), search.upper[j])
        utility, height = value_at(part.utilities, part.column_id[j], x), envelope_at(search, j, x)
        if utility == -np.inf:  # a pole: the best rate may be too small for the LP to tell from it
            search.x[j] += NEGLIGIBLE * (0.5 * (search.lower[j] + search.upper[j]) - x)
            utility = value_at(part.utilities, part.column_id[j], search.x[j])
        search.excess[j] = height - utility if search.x[j] == x and utility > -np.inf else 0.0
        value += utility
        relaxed += height
    search.tally.work += 60 * len(search.lower)
    return value, relaxed


@kernel
def _is_feasible(search: Search) -> bool:
    rows, limit = search.part.rows, search.part.limit
    for i in range(len(limit)):
        load = 0.0
        for k in range(rows.start[i], rows.start[i + 1]):
            load += rows.entry[k] * search.x[rows.other[k]]
        if not load - limit[i] <= OVERLOAD_ALLOWED * search.tableau.unit[len(search.lower) + i]:
            return False
    return True


@kernel
def _keep_if_better(search: Search, value: float) -> None:
    if value > search.tally.value:
        search.tally.value = value
        for j in range(len(search.best)):
            search.best[j] = search.x[j]


@kernel
def _bound_node(search: Search, accuracy: float) -> tuple[float, int]:
    """The bound of the LP's prices and their place in the log; the node keeps them if best."""
    node = search.node[0]
    bound, prices = lagrange_bound(search, accuracy), log_prices(search)
    learn_pseudocost(search, bound)
    if bound < node.bound:
        node.bound, node.prices = bound, prices
        if search.tally.nodes == 1 and search.tally.closed_bound == -np.inf:
            for i in range(len(search.prices)):
                search.root_prices[i] = search.prices[i]
    return bound, prices


@kernel
def _deserves_another_round(search: Search, column: int, error: float, lead: float) -> bool:
    """`error` is what the envelopes' missing points cost, `lead` the LP's lead over the cutoff."""
    rounds = search.tally.rounds
    if rounds >= MAX_ROUNDS:
        return False
    refined, moved = False, False
    for j in range(len(search.lower)):
        refined |= search.outlines.stale[j]
        moved |= not search.lower[j] <= search.x[j] <= search.upper[j]
        moved |= search.excess[j] > 0 and _narrowed(search, j)
    if column < 0:
        return refined or moved
    return (refined and error > 0.3 * lead) or (moved and rounds < CUTTING_ROUNDS)


@kernel
def _narrowed(search: Search, j: int) -> bool:
    """Whether a cut has shortened the chord that the LP's rate lies on."""
    envelopes = search.envelopes
    k = segment_at(search, j, search.x[j])
    if k == envelopes.start[j] or envelopes.points[k] == search.x[j]:
        return False
    return bool(envelopes.points[k - 1] < search.lower[j] or envelopes.points[k] > search.upper[j])
