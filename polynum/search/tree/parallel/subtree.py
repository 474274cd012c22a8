"""A piece of a search that can run anywhere: some open nodes in, what became of them out.

`explore` depends on nothing but its arguments, so a task that is lost can simply run again.
"""

import sys
from typing import Any, NamedTuple

import numpy as np

from polynum.certificates.tree_proof import PRICED_STEPS
from polynum.common import jit
from polynum.common.arrays import Floats, Ints
from polynum.common.clock import Clock
from polynum.search.tree.kernels.state import Part, Records, Search
from polynum.search.tree.memory import add_nodes, take_nodes, take_plunge, with_room
from polynum.search.tree.tree import Settings, Tree


class Assignment(NamedTuple):
    nodes: Records
    boxes: Floats
    pseudocosts: Floats
    value: float  # of the shared incumbent
    tolerance: float
    floor: float
    work: int
    seconds: float
    recording: bool
    memory: float
    dense_limit: float


class Outcome(NamedTuple):
    """Links and price indices below zero are the complements of those that were assigned."""

    nodes: Records  # still open
    boxes: Floats
    learned: Floats  # to add to the pseudocosts
    best: Floats
    stats: Records  # an array of one
    steps: Records
    prices: Floats


def explore(part: Part, task: Assignment, clock: Clock | None = None) -> Outcome:
    """Search below the assigned nodes for the assigned amount of work."""
    clock = clock or Clock(task.seconds)
    jit.wait("tree", lambda: clock.is_up)  # interpreted, one assignment would take minutes
    settings = Settings(task.recording, task.memory, task.dense_limit, clock)
    tree = Tree(_writable(part), settings)
    search, stats = tree.search, tree.stats
    nodes = task.nodes.copy()
    nodes["link"], nodes["prices"] = ~nodes["link"], ~nodes["prices"]
    search.node[0] = nodes[0]
    search.lower[:], search.upper[:] = task.boxes[0]
    search.pseudocosts[:], stats.value = task.pseudocosts, task.value
    tree.search = add_nodes(search, nodes[1:], task.boxes[1:])
    with np.errstate(all="ignore"):
        tree.step(task.work, task.tolerance, task.floor)
    return _outcome(tree.search, task)


def _outcome(search: Search, task: Assignment) -> Outcome:
    stats, still_open = search.stats, (take_plunge(search), take_nodes(search, 1, sys.maxsize))
    nodes, boxes = map(np.concatenate, zip(*still_open, strict=True))
    log = search.log.steps[1 : stats.steps], search.log.prices[1 : stats.price_sets]
    learned = search.pseudocosts - task.pseudocosts
    return Outcome(nodes, boxes, learned, search.best, np.array([stats]), *log)


def absorb(search: Search, outcome: Outcome) -> Search:
    """Join an outcome's proof, open nodes and incumbent to the search that assigned it."""
    stats, theirs = search.stats, np.array(outcome.stats).view(search.stats.dtype)[0]
    nodes = outcome.nodes.copy()
    if stats.recording:
        search = _join_logs(search, outcome, nodes)
    if theirs.value > stats.value:
        stats.value, search.best[:] = theirs.value, outcome.best
    stats.closed_bound = max(stats.closed_bound, theirs.closed_bound)
    for count in ("work", "nodes", "dropped"):
        stats[count] += theirs[count]
    search.pseudocosts[:] += outcome.learned
    return add_nodes(search, nodes, outcome.boxes)


def _join_logs(search: Search, outcome: Outcome, nodes: Records) -> Search:
    """Append the outcome's log, and renumber what it and `nodes` refer to."""
    steps, prices, stats = outcome.steps.copy(), outcome.prices, search.stats
    search = with_room(search, steps=len(steps), price_sets=len(prices) + 1)
    priced = np.isin(steps["kind"], PRICED_STEPS)
    steps["source"][priced] = _renumber(steps["source"][priced], stats.price_sets - 1)
    nodes["prices"] = _renumber(nodes["prices"], stats.price_sets - 1)
    for records in (steps, nodes):
        records["link"] = _renumber(records["link"], 2 * (stats.steps - 1))
    search.log.steps[stats.steps : stats.steps + len(steps)] = steps
    search.log.prices[stats.price_sets : stats.price_sets + len(prices)] = prices
    stats.steps += len(steps)
    stats.price_sets += len(prices)
    return search


def _renumber(indices: Ints, shift: int) -> Ints:
    return np.where(indices < 0, ~indices, indices + shift)


def _writable(value: Any) -> Any:
    """Arrays arrive from the network read-only, which compiled code takes for another type."""
    if isinstance(value, tuple):
        return type(value)(*map(_writable, value))
    return np.require(value, requirements=["C", "W", "A"])
