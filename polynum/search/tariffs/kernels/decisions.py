"""The fractional solution that the net utilities suggest: where to branch, and how to round."""

import math

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints
from polynum.common.jit.marks import allocating_kernel, inline_kernel, kernel
from polynum.search.tariffs.layout import Fractional, Layout, State, Workspace

_UNLIKELY = 25.0  # temperatures; a sample that loses more has the weight _SLIM
_SLIM = math.exp(-_UNLIKELY)
_SILENCE = 3.0  # whether a flow sends at all moves a bound more than which path it takes
_FITS = 1e-13  # of a capacity, for the rounding of loads


@kernel
def read_fractional(
    layout: Layout, state: State, work: Workspace, temperature: float, solution: Fractional
) -> None:
    """Weigh each flow's samples, and find the branch that parts that weight most evenly."""
    alive, weight = state.alive, work.ceiling
    for flow in range(len(layout.sample_start) - 1):
        start, stop = layout.sample_start[flow], layout.sample_start[flow + 1]
        likeliest, total, live = _softmax(work.net, alive, start, stop, temperature, weight)
        first, last, score = _cut_at_gap(layout, alive, weight, start, stop, total, live)
        mean, cut, excess = _cut_in_stretch(layout, alive, weight, start, likeliest)
        if cut >= 0 and excess > max(score, 0.0):
            first, last, score = cut, layout.route_end[cut], excess
        above, upper, lower = 0.0, -1, -1  # the weight above, and the likeliest on each side
        for sample in range(start, stop):
            if first <= sample <= last:
                above += weight[sample]
                upper = sample if upper < 0 or weight[sample] > weight[upper] else upper
            elif lower < 0 or weight[sample] > weight[lower]:
                lower = sample
        solution.likeliest[flow], solution.mean[flow] = likeliest, mean
        solution.first[flow], solution.last[flow] = first, last
        solution.probability[flow] = above / total
        solution.fractionality[flow] = min(max(score, 0.0) / total, 0.5)
        if first >= 0:
            solution.charge_gap[flow] = _charge_gap(layout, state, flow, lower, upper)


@inline_kernel
def _softmax(
    net: Floats, alive: Bools, start: int, stop: int, temperature: float, weight: Floats
) -> tuple[int, float, int]:
    """Fill in a flow's weights. Returns its best sample, their sum, and how many are alive."""
    best, total, live = -1, 0.0, 0
    for sample in range(start, stop):
        if alive[sample] and (best < 0 or net[sample] > net[best]):
            best = sample
    for sample in range(start, stop):
        loss, weight[sample] = (net[best] - net[sample]) / temperature, 0.0
        if alive[sample]:
            weight[sample] = math.exp(-loss) if loss < _UNLIKELY else _SLIM
        total, live = total + weight[sample], live + alive[sample]
    return best, total, live


@inline_kernel
def _cut_at_gap(
    layout: Layout, alive: Bools, weight: Floats, start: int, stop: int, total: float, live: int
) -> tuple[int, int, float]:
    """The best upper side that no live stretch crosses, and the weight of the lighter side.

    That side is the top of one route, or all that a flow with several routes can send.
    """
    joined, route_end, starts_at_zero = layout.joined, layout.route_end, layout.rate[start] == 0
    first, last, score, above, count = -1, -1, -1.0, 0.0, 0
    for sample in range(stop - 1, start if starts_at_zero else start - 1, -1):
        if sample == route_end[sample]:
            above, count = 0.0, 0
        above, count = above + weight[sample], count + alive[sample]
        after_gap = sample == start or not (joined[sample - 1] and alive[sample - 1])
        if alive[sample] and after_gap and count < live and min(above, total - above) > score:
            first, last, score = sample, route_end[sample], min(above, total - above)
    may_be_silent = starts_at_zero and alive[start] and not joined[start] and live > 1
    lighter = min(weight[start], total - weight[start])
    if may_be_silent and route_end[start] < stop - 1 and _SILENCE * lighter > score:
        return start + 1, stop - 1, lighter
    return first, last, score


@inline_kernel
def _cut_in_stretch(
    layout: Layout, alive: Bools, weight: Floats, start: int, sample: int
) -> tuple[float, int, float]:
    """On the live stretch around a sample: the mean rate, where to cut or -1, and the excess.

    The excess is what mixing the samples earns over the mean rate, as it does on a convex part.
    """
    rate, value, first, last = layout.rate, layout.value, sample, sample
    while first > start and layout.joined[first - 1] and alive[first - 1]:
        first -= 1
    while layout.joined[last] and alive[last + 1]:
        last += 1
    mass = mean = mixed = 0.0
    for k in range(first, last + 1):
        mass, mean = mass + weight[k], mean + weight[k] * rate[k]
        mixed += weight[k] * value[k]
    mean, at = min(max(mean / mass, rate[first]), rate[last]), first
    if last - first < 2:
        return mean, -1, 0.0
    while at < last - 1 and rate[at + 1] < mean:
        at += 1
    share = (mean - rate[at]) / (rate[at + 1] - rate[at])
    excess = mixed - mass * (value[at] + share * (value[at + 1] - value[at]))
    # Cut half way between the means of the samples below the mean and of those above it.
    below = moment = 0.0
    for k in range(first, at + 1):
        below, moment = below + weight[k], moment + weight[k] * rate[k]
    high = min((mass * mean - moment) / max(mass - below, 1e-300), rate[last])
    middle, cut = (moment / below + high) / 2, first + 1
    while cut < last - 1 and rate[cut + 1] <= middle:
        cut += 1
    return mean, cut, excess


@inline_kernel
def _charge_gap(layout: Layout, state: State, flow: int, one: int, other: int) -> float:
    """How differently the flow's links charge for two of its samples."""
    gap = 0.0
    for place in range(layout.by_flow_start[flow], layout.by_flow_start[flow + 1]):
        entry = layout.by_flow[place]
        link, a, b = layout.link[entry], layout.offset[entry] + one, layout.offset[entry] + other
        if layout.units[link] < 0:
            gap += state.price[link] * abs(layout.load[a] - layout.load[b])
        else:
            gap += abs(state.tariff[layout.knot[a]] - state.tariff[layout.knot[b]])
    return gap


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
