"""One link's multiple-choice knapsack, by dynamic programming over its load.

Each stage is a flow, and picks one of its choices. A backward table holds the best that the later
stages add to a load, and a forward table the best way for the earlier ones to make that load.
Together they give each choice's marginal: the best total among the picks that include it.
"""

from typing import Any

from polynum.common.jit.marks import inline_kernel
from polynum.search.tariffs.kernels.lanes import (
    LANES,
    NEVER,
    load,
    merge_lanes,
    merge_sum,
    spread,
    store,
)
from polynum.search.tariffs.layout import Workspace


@inline_kernel
def _stride(room: int) -> int:
    """From one table to the next. The backward ones come first, and then two forward ones."""
    return (room // LANES + 3) * LANES


@inline_kernel
def backward(table: Any, work: Workspace, stages: int, room: int) -> None:
    """Fill the backward tables, which begin with the optimum, and start the forward ones."""
    first, weight, gain, reach = work.first, work.weight, work.gain, work.reach
    stride, never = _stride(room), spread(table, NEVER)
    reach[0] = 0
    for stage in range(stages):
        reach[stage + 1] = min(room, reach[stage] + weight[first[stage + 1] - 1])
    last = stages * stride
    for at in range(0, room + 1, LANES):
        store(table, last + at, spread(table, 0.0))
    store(table, last + room + 1, never)
    for stage in range(stages - 1, -1, -1):
        here = stage * stride
        for at in range(0, reach[stage] + 1, LANES):
            best = never
            for choice in range(first[stage], first[stage + 1]):
                after = at + weight[choice]
                if after > room:
                    break
                later = load(table, here + stride + after)
                best = merge_sum(best, later, spread(table, gain[choice]))
            store(table, here + at, best)
        store(table, here + reach[stage] + 1, never)
    for side in (1, 2):
        store(table, last + side * stride, never)
    store(table, last + stride + LANES, never)
    store(table, last + stride + 2 * LANES - 1, never)
    table[last + stride + LANES] = 0.0


@inline_kernel
def _forward_table(stage: int, stages: int, stride: int) -> int:
    return (stages + 1 + stage % 2) * stride + LANES


@inline_kernel
def marginals(table: Any, work: Workspace, stage: int, stages: int, room: int) -> None:
    """Fill in the marginal of each choice of this stage."""
    first, weight, reach, stride = work.first, work.weight, work.reach, _stride(room)
    earlier, later = _forward_table(stage, stages, stride), (stage + 1) * stride
    for choice in range(first[stage], first[stage + 1]):
        best, shift = spread(table, NEVER), later + weight[choice]
        for at in range(0, min(reach[stage], room - weight[choice]) + 1, LANES):
            best = merge_sum(best, load(table, earlier + at), load(table, shift + at))
        work.marginal[choice] = merge_lanes(best) + work.gain[choice]


@inline_kernel
def advance(table: Any, work: Workspace, stage: int, stages: int, room: int) -> None:
    """Take this stage into the forward table."""
    first, weight, gain, reach = work.first, work.weight, work.gain, work.reach
    stride, never = _stride(room), spread(table, NEVER)
    old, new = _forward_table(stage, stages, stride), _forward_table(stage + 1, stages, stride)
    for at in range(0, reach[stage + 1] + 1, LANES):
        best = never
        for choice in range(first[stage], first[stage + 1]):
            before = at - weight[choice]
            if before <= -LANES:
                break
            if before <= reach[stage]:
                best = merge_sum(best, load(table, old + before), spread(table, gain[choice]))
        store(table, new + at, best)
    store(table, new + reach[stage + 1] + 1, never)
