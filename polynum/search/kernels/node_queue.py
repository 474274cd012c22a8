"""The open nodes: short plunges from the best bound, and depth first once memory is full."""

from polynum.search.kernels.marks import kernel
from polynum.search.kernels.proof_log import LEAF, log_step
from polynum.search.kernels.state import IDLE, Search

PLUNGE = 10  # nodes searched depth first, where the LP changes little, between best-bound restarts


@kernel
def close_node(search: Search) -> None:
    """Make the current node a leaf, with the best prices that it or an ancestor found."""
    node, tally = search.node[0], search.tally
    log_step(search, LEAF, 0, 0.0, node.prices)
    tally.closed_bound = max(tally.closed_bound, node.bound)
    tally.phase = IDLE


@kernel
def push_node(search: Search) -> None:
    """Put a copy of the current node aside. With no memory left, it stays a leaf for good."""
    frontier, tally = search.frontier, search.tally
    if tally.free_size == 0:
        close_node(search)
        tally.dropped += 1
        return
    tally.free_size -= 1
    slot = frontier.free[tally.free_size]
    frontier.nodes[slot] = search.node[0]
    box = frontier.boxes[slot]
    for j in range(len(search.lower)):
        box[0, j], box[1, j] = search.lower[j], search.upper[j]
    frontier.stack[tally.stack_size] = slot
    tally.stack_size += 1


@kernel
def pop_node(search: Search) -> bool:
    """Make the next open node the current one. False if none is left."""
    frontier, tally = search.frontier, search.tally
    if tally.nodes >= tally.plunge_ends and tally.heap_size + tally.stack_size <= tally.heap_limit:
        for k in range(tally.stack_size):
            _sift_up(search, frontier.stack[k])
        tally.stack_size = 0
    if tally.stack_size > 0:
        tally.stack_size -= 1
        slot = frontier.stack[tally.stack_size]
    elif tally.heap_size > 0:
        slot, tally.plunge_ends = frontier.heap[0], tally.nodes + PLUNGE
        tally.heap_size -= 1
        _sift_down(search, frontier.heap[tally.heap_size])
    else:
        return False
    search.node[0] = frontier.nodes[slot]
    box = frontier.boxes[slot]
    for j in range(len(search.lower)):
        search.lower[j], search.upper[j] = box[0, j], box[1, j]
    frontier.free[tally.free_size] = slot
    tally.free_size += 1
    return True


@kernel
def _sift_up(search: Search, slot: int) -> None:
    heap, nodes = search.frontier.heap, search.frontier.nodes
    k = search.tally.heap_size
    search.tally.heap_size += 1
    while k > 0 and nodes[heap[(k - 1) // 2]].bound < nodes[slot].bound:
        heap[k] = heap[(k - 1) // 2]
        k = (k - 1) // 2
    heap[k] = slot


@kernel
def _sift_down(search: Search, slot: int) -> None:
    heap, nodes, size = search.frontier.heap, search.frontier.nodes, search.tally.heap_size
    k = 0
    while 2 * k + 1 < size:
        child = 2 * k + 1
        if child + 1 < size and nodes[heap[child + 1]].bound > nodes[heap[child]].bound:
            child += 1
        if nodes[heap[child]].bound <= nodes[slot].bound:
            break
        heap[k] = heap[child]
        k = child
    heap[k] = slot
