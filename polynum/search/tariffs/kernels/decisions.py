"""What the marginals decide: which samples to drop, where to branch, and how to round."""

import math

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints
from polynum.common.jit.marks import allocating_kernel, inline_kernel, kernel
from polynum.search.tariffs.layout import Beliefs, Layout, State, Workspace

_UNLIKELY = 25.0  # temperatures; a sample that loses more has odds of _SLIM
_SLIM = math.exp(-_UNLIKELY)
_SILENCE = 3.0  # whether a flow sends at all moves a bound more than which path it takes
_FITS = 1e-13  # of a capacity, for the rounding of loads


@kernel
def tighten(layout: Layout, alive: Bools, ceiling: Floats, cutoff: float) -> tuple[int, float]:
    """Drop the samples that can't pass the cutoff. Returns how many, and the best of their bounds.

    A sample stays while a joined neighbour passes, as the rates between them need both.
    """
    joined, dropped, highest = layout.joined, 0, -np.inf
    for sample in range(len(alive)):
        if alive[sample] and ceiling[sample] <= cutoff:
            if joined[sample] and ceiling[sample + 1] > cutoff:
                continue
            if sample and joined[sample - 1] and ceiling[sample - 1] > cutoff:
                continue
            alive[sample], dropped, highest = False, dropped + 1, max(highest, ceiling[sample])
    return dropped, highest


@inline_kernel
def _bend(layout: Layout, odds: Floats, first: int, last: int) -> tuple[float, float, int]:
    """On a run of joined samples: the mean rate, what mixing gains over it, and where to cut."""
    rate, value = layout.rate, layout.value
    mass = mean = mixed = 0.0
    for sample in range(first, last + 1):
        mass += odds[sample]
        mean, mixed = mean + odds[sample] * rate[sample], mixed + odds[sample] * value[sample]
    mean, at = min(max(mean / mass, rate[first]), rate[last]), first
    if last - first < 2:
        return mean, 0.0, -1
    while at < last - 1 and rate[at + 1] < mean:
        at += 1
    share = (mean - rate[at]) / (rate[at + 1] - rate[at])
    gain = mixed - mass * (value[at] + share * (value[at + 1] - value[at]))
    below = low = 0.0
    for sample in range(first, at + 1):
        below, low = below + odds[sample], low + odds[sample] * rate[sample]
    high = (mass * mean - low) / max(mass - below, 1e-300)
    middle, at = (low / below + min(high, rate[last])) / 2, first + 1
    while at < last - 1 and rate[at + 1] <= middle:
        at += 1
    return mean, gain, at


@inline_kernel
def _stake(layout: Layout, state: State, flow: int, one: int, other: int) -> float:
    """How differently the flow's links charge for two of its samples."""
    stake = 0.0
    for place in range(layout.by_flow_start[flow], layout.by_flow_start[flow + 1]):
        entry = layout.by_flow[place]
        link, a, b = layout.link[entry], layout.offset[entry] + one, layout.offset[entry] + other
        if layout.units[link] < 0:
            stake += state.price[link] * abs(layout.load[a] - layout.load[b])
        else:
            stake += abs(state.tariff[layout.knot[a]] - state.tariff[layout.knot[b]])
    return stake


@kernel
def believe(
    layout: Layout, state: State, work: Workspace, temperature: float, beliefs: Beliefs
) -> None:
    """Read the net utilities that the last sweep or bound has left. Overwrites the ceilings."""
    net, odds, joined, route_end = work.net, work.ceiling, layout.joined, layout.route_end
    alive = state.alive
    for flow in range(len(layout.sample_start) - 1):
        start, stop = layout.sample_start[flow], layout.sample_start[flow + 1]
        best, total, live = -1, 0.0, 0
        for sample in range(start, stop):
            if alive[sample] and (best < 0 or net[sample] > net[best]):
                best = sample
        for sample in range(start, stop):
            loss = (net[best] - net[sample]) / temperature
            odds[sample] = 0.0
            if alive[sample]:
                odds[sample] = math.exp(-loss) if loss < _UNLIKELY else _SLIM
            total, live = total + odds[sample], live + alive[sample]
        first, last, doubt, above, count = -1, -1, -1.0, 0.0, 0
        for sample in range(stop - 1, start - (layout.rate[start] != 0), -1):
            if sample == route_end[sample]:
                above, count = 0.0, 0
            above, count = above + odds[sample], count + alive[sample]
            parted = sample == start or not (joined[sample - 1] and alive[sample - 1])
            if alive[sample] and parted and count < live and min(above, total - above) > doubt:
                first, last, doubt = sample, route_end[sample], min(above, total - above)
        silent = route_end[start] < stop - 1 and alive[start]
        silent = silent and layout.rate[start] == 0 and not joined[start] and live > 1
        if silent and _SILENCE * min(odds[start], total - odds[start]) > doubt:
            first, last, doubt = start + 1, stop - 1, min(odds[start], total - odds[start])
        low = high = best
        while low > start and joined[low - 1] and alive[low - 1]:
            low -= 1
        while joined[high] and alive[high + 1]:
            high += 1
        mean, gain, inside = _bend(layout, odds, low, high)
        if inside >= 0 and gain > max(doubt, 0.0):
            first, last, doubt = inside, route_end[inside], gain
        above, upper, lower = 0.0, -1, -1  # the likeliest sample of each part
        for sample in range(start, stop):
            if first <= sample <= last:
                above += odds[sample]
                upper = sample if upper < 0 or odds[sample] > odds[upper] else upper
            elif lower < 0 or odds[sample] > odds[lower]:
                lower = sample
        beliefs.stake[flow] = _stake(layout, state, flow, lower, upper) if first >= 0 else 0.0
        beliefs.likeliest[flow], beliefs.mean[flow] = best, mean
        beliefs.first[flow], beliefs.last[flow], beliefs.odds[flow] = first, last, above / total
        beliefs.doubt[flow] = min(max(doubt, 0.0) / total, 0.5)


@inline_kernel
def _fits(layout: Layout, slack: Floats, held: Floats, flow: int, sample: int) -> bool:
    for place in range(layout.by_flow_start[flow], layout.by_flow_start[flow + 1]):
        entry = layout.by_flow[place]
        if layout.load[layout.offset[entry] + sample] - held[entry] > slack[layout.link[entry]]:
            return False
    return True


@allocating_kernel
def round_greedily(layout: Layout, alive: Bools, net: Floats, order: Ints, chosen: Ints) -> float:
    """Give each flow in turn its best sample that fits, then any better one that is free.

    Returns their value, or -inf if some flow fits nowhere.
    """
    start, load, value = layout.sample_start, layout.load, layout.value
    slack, held = np.empty(len(layout.limit)), np.empty(len(layout.flow))
    for link in range(len(slack)):
        slack[link] = layout.limit[link] + _FITS * abs(layout.limit[link])
    for entry in range(len(held)):
        flow, held[entry] = layout.flow[entry], np.inf
        for sample in range(start[flow], start[flow + 1]):
            held[entry] = min(held[entry], load[layout.offset[entry] + sample])
        slack[layout.link[entry]] -= held[entry]
    total = 0.0
    for filling in (False, True):
        for flow in order:
            best = chosen[flow] if filling else -1
            top = value[best] if filling else -np.inf
            for sample in range(start[flow], start[flow + 1]):
                worth = value[sample]
                if not filling:
                    worth = net[sample] if alive[sample] else 1e-6 * worth - 1e3
                if worth > top and _fits(layout, slack, held, flow, sample):
                    best, top = sample, worth
            if best < 0:
                return -np.inf
            chosen[flow], total = best, total + filling * value[best]
            for place in range(layout.by_flow_start[flow], layout.by_flow_start[flow + 1]):
                entry = layout.by_flow[place]
                slack[layout.link[entry]] -= load[layout.offset[entry] + best] - held[entry]
                held[entry] = load[layout.offset[entry] + best]
    return total
