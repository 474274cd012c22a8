"""The open nodes: short plunges from the best bound, and depth first once memory is full."""

from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.proof_log import LEAF, log_step
from polynum.search.tree.kernels.state import IDLE, Search

PLUNGE = 10  # nodes searched depth first, where the LP changes little, between best-bound restarts


@kernel
def close_node(search: Search) -> None:
    """Make the current node a leaf, with the best prices that it or an ancestor found."""
    node, stats = search.node[0], search.stats
    log_step(search, LEAF, 0, 0.0, node.prices)
    stats.closed_bound = max(stats.closed_bound, node.bound)
    stats.phase = IDLE


@kernel
def push_node(search: Search) -> None:
    """Put a copy of the current node aside. With no memory left, it stays a leaf for good."""
    queue, stats = search.queue, search.stats
    if stats.free_size == 0:
        close_node(search)
        stats.dropped += 1
        return
    stats.free_size -= 1
    slot = queue.free[stats.free_size]
    queue.nodes[slot] = search.node[0]
    box = queue.boxes[slot]
    for j in range(len(search.lower)):
        box[0, j], box[1, j] = search.lower[j], search.upper[j]
    queue.stack[stats.stack_size] = slot
    stats.stack_size += 1


@kernel
def pop_node(search: Search) -> bool:
    """Make the next open node the current one. False if none is left."""
    queue, stats = search.queue, search.stats
    if stats.nodes >= stats.plunge_ends and stats.heap_size + stats.stack_size <= stats.heap_limit:
        for k in range(stats.stack_size):
            _sift_up(search, queue.stack[k])
        stats.stack_size = 0
    if stats.stack_size > 0:
        stats.stack_size -= 1
        slot = queue.stack[stats.stack_size]
    elif stats.heap_size > 0:
        slot, stats.plunge_ends = queue.heap[0], stats.nodes + PLUNGE
        stats.heap_size -= 1
        _sift_down(search, queue.heap[stats.heap_size])
    else:
        return False
    search.node[0] = queue.nodes[slot]
    box = queue.boxes[slot]
    for j in range(len(search.lower)):
        search.lower[j], search.upper[j] = box[0, j], box[1, j]
    queue.free[stats.free_size] = slot
    stats.free_size += 1
    return True


@kernel
def _sift_up(search: Search, slot: int) -> None:
    heap, nodes = search.queue.heap, search.queue.nodes
    k = search.stats.heap_size
    search.stats.heap_size += 1
    while k > 0 and nodes[heap[(k - 1) // 2]].bound < nodes[slot].bound:
        heap[k] = heap[(k - 1) // 2]
        k = (k - 1) // 2
    heap[k] = slot


@kernel
def _sift_down(search: Search, slot: int) -> None:
    heap, nodes, size = search.queue.heap, search.queue.nodes, search.stats.heap_size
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
