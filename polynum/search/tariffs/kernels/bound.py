"""The bound that tariffs prove, and the bound on each sample that the marginals give."""

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.jit.marks import kernel
from polynum.search.tariffs.kernels.knapsack import advance, backward, marginals
from polynum.search.tariffs.kernels.offers import find_net_utilities, list_live, pose
from polynum.search.tariffs.layout import Layout, State, Workspace

_LEVEL = 1e-13
_ROUNDING = 2e-11  # of the terms of a bound: covers their sums, and loads snapped to a grid


@kernel
def _magnitude(numbers: Floats) -> float:
    total = 0.0
    for number in numbers:
        total += abs(number)
    return total


@kernel
def evaluate(layout: Layout, state: State, work: Workspace) -> float:
    """The bound on the live samples, rounded up, or -inf if none fit. Fills in their ceilings."""
    list_live(layout, state, work)
    find_net_utilities(layout, state, work)
    start, net, active, ceiling = layout.sample_start, work.net, work.active, work.ceiling
    table, first, weight, reach = work.exact, work.first, work.weight, work.reach
    gain, marginal, loss, knot = work.gain, work.marginal, work.at_knot, layout.knot
    if not _magnitude(state.tariff) + _magnitude(state.price) < 1e20:  # nor if any is NaN
        for sample in range(len(ceiling)):
            ceiling[sample] = np.inf
        return np.inf
    bound = size = 0.0
    for flow in range(len(start) - 1):
        top = -np.inf
        for place in range(start[flow], work.active_end[flow]):
            top = max(top, net[active[place]])
        if top == -np.inf:
            return top
        for place in range(start[flow], work.active_end[flow]):
            ceiling[active[place]] = net[active[place]] - top
        bound, size = bound + top, size + abs(top)
    for link in range(len(layout.units)):
        if layout.units[link] < 0:
            bound += state.price[link] * layout.limit[link]
            size += state.price[link] * abs(layout.limit[link])
            for entry in range(layout.entry_start[link], layout.entry_start[link + 1]):
                flow, most = layout.flow[entry], 0.0
                for place in range(start[flow], work.active_end[flow]):
                    most = max(most, abs(layout.load[layout.offset[entry] + active[place]]))
                size += 1e-3 * state.price[link] * most  # nothing is snapped here
            continue
        stages, room, most, paid = pose(layout, state, work, link, 1.0)
        if room < 0:
            return -np.inf
        room, steepest = min(room, most), 0.0
        for choice in range(first[stages]):
            steepest = max(steepest, abs(gain[choice]) if weight[choice] <= room else np.inf)
        if steepest < _LEVEL:  # a link that charges next to nothing needs no knapsack
            bound, size = bound + paid + stages * steepest, size + abs(paid)
            continue
        stride = backward(table, stages, room, first, weight, gain, reach)
        revenue = table[0]
        bound, size = bound + paid + revenue, size + abs(paid)
        for stage in range(stages):
            marginals(table, stage, stages, stride, room, first, weight, reach, marginal)
            advance(table, stage, stages, stride, first, weight, gain, reach)
            steepest = 0.0
            for choice in range(first[stage], first[stage + 1]):
                loss[work.choice_knot[choice]] = marginal[choice] + gain[choice] - revenue
                steepest = max(steepest, abs(gain[choice]))
            size += steepest
            flow, offset = layout.flow[work.entry[stage]], layout.offset[work.entry[stage]]
            for place in range(start[flow], work.active_end[flow]):
                at = offset + active[place]
                ceiling[active[place]] += (1 - layout.share[at]) * loss[knot[at]]
                if layout.share[at] > 0:
                    ceiling[active[place]] += layout.share[at] * loss[knot[at] + 1]
    bound += _ROUNDING * size
    for sample in range(len(ceiling)):
        ceiling[sample] = ceiling[sample] + bound if state.alive[sample] else -np.inf
    return bound
