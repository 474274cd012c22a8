"""The search loop: tighten a box, let the LP propose prices, bound it, then close or split it."""

import numpy as np

from polynum.search.kernels.bounds import lagrange_bound, proves_empty
from polynum.search.kernels.branching import learn_pseudocost
from polynum.search.kernels.lp.envelope import refresh_envelopes
from polynum.search.kernels.lp.simplex import iterate, warm_start
from polynum.search.kernels.lp.tableau import measure_units, reset_tableau
from polynum.search.kernels.marks import by_reference, kernel
from polynum.search.kernels.node_outcome import can_refine, decide
from polynum.search.kernels.node_queue import close_node, pop_node
from polynum.search.kernels.outline import seed_outline
from polynum.search.kernels.primal.incumbent import evaluate_rates, offer_rates
from polynum.search.kernels.proof_log import EMPTY, log_prices, log_step
from polynum.search.kernels.propagation import ROW_PASSES, tighten_by_prices, tighten_by_rows
from polynum.search.kernels.state import (
    CHANGED,
    FINISHED,
    IDLE,
    INFEASIBLE,
    NEEDS_LP,
    NEEDS_ROOM,
    PAUSED,
    SEPARATED,
    SOLVED,
    SOLVING,
    UNSEEDED,
    Search,
)

ROUGH_ROUNDS = 4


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
    """Bound the node, and close or tighten it. True if it needs a search of its own."""
    tally = search.tally
    value, relaxed = evaluate_rates(search)
    if not offer_rates(search, value) and _retry(search):
        return False
    cutoff = _cutoff(search)
    # Far from the cutoff, rough peaks serve as well as exact ones.
    distance = cutoff - relaxed if relaxed < cutoff else min(relaxed - cutoff, search.excess.sum())
    distance = 0.0 if tally.pricing or tally.rounds > ROUGH_ROUNDS else distance
    accuracy = max(0.25 * tally.tolerance, 0.3 * distance) / len(search.lower)
    bound, prices = _bound_node(search, accuracy)
    tally.phase, tally.rounds = CHANGED, tally.rounds + 1
    if search.node[0].bound <= cutoff:
        close_node(search)
        return False
    if tally.pricing and bound - relaxed > tally.tolerance and can_refine(search):
        return False
    tally.pricing = 0
    if bound - cutoff < np.inf and tighten_by_prices(search, bound - cutoff, prices):
        tally.closed_bound = max(tally.closed_bound, cutoff)
    return decide(search, bound - relaxed, relaxed - cutoff)


@kernel
def _bound_node(search: Search, accuracy: float) -> tuple[float, int]:
    """The bound of the LP's prices and their place in the log; the node keeps them if best."""
    node = search.node[0]
    bound, prices = lagrange_bound(search, accuracy), log_prices(search)
    learn_pseudocost(search, bound)
    if bound < node.bound:
        node.bound, node.prices = bound, prices
        if search.tally.pricing:
            for i in range(len(search.prices)):
                search.root_prices[i] = search.prices[i]
    return bound, prices
