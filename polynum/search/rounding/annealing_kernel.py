"""The compiled moves of the annealing."""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints
from polynum.common.jit.marks import inline_kernel

# Of 16 kinds of move, those below the first two numbers keep to one path. From the third on a flow
# on one path moves whole, and from the last on it keeps its rate.
_STAYS_SINGLE, _STAYS_SPLIT, _MOVES_WHOLE, _REROUTES = 8, 5, 8, 10


class State(NamedTuple):
    """An overload v of a link costs max(0, price + stiffness v)² / (2 stiffness) + penalty v⁺."""

    starts: Ints  # of each path's entries in `links` and `uses`
    links: Ints
    uses: Floats
    path_start: Ints
    single: Bools
    point_start: Ints  # of each flow's outline in `rate`, `value` and `joined`
    rate: Floats
    value: Floats
    joined: Bools  # whether the rates from a point to the next may be taken
    path_rates: Floats
    rates: Floats
    proposed: Floats  # the path rates of the flow that is being visited
    overload: Floats
    prices: Floats
    stiffness: Floats
    compliance: Floats  # 1 / (2 stiffness)
    penalty: Floats


@inline_kernel
def sweep(state: State, visits: Ints, draws: Ints, temperature: float) -> None:
    """Offer a move to each flow of `visits` in turn. A draw holds a move's 63 random bits."""
    for turn in range(len(visits)):
        flow, bits = visits[turn], draws[turn]
        first, end = state.path_start[flow], state.path_start[flow + 1]
        rate, gain = _propose(state, flow, bits)
        gain -= _load(state, first, end)
        uniform = ((bits >> 41) + 1) / 2**22
        if gain >= 0 or (gain > -12 * temperature and gain > temperature * np.log(uniform)):
            state.rates[flow] = rate
            for path in range(first, end):
                state.path_rates[path] = state.proposed[path]
        else:
            for path in range(first, end):
                step = state.proposed[path] - state.path_rates[path]
                if step != 0:
                    for k in range(state.starts[path], state.starts[path + 1]):
                        state.overload[state.links[k]] -= state.uses[k] * step


@inline_kernel
def _propose(state: State, flow: int, bits: int) -> tuple[float, float]:
    """Fill in `proposed`. Returns the flow's new rate, and the utility that it gains.

    A move takes from the path `source` and gives to the path `to`. A `snug` one is sized to
    relieve the first or fill the second, and any other by chance, mostly small.
    """
    first, end, new = state.path_start[flow], state.path_start[flow + 1], state.proposed
    kind, snug, rises = bits & 15, bits & 1 == 1, (bits >> 40) & 1 == 1
    rate, single = state.rates[flow], state.single[flow]
    size = (((bits >> 4) & 0xFFFF) / 0x10000) ** 3
    to = first + ((((bits >> 20) & 1023) * (end - first)) >> 10)
    source = first + ((((bits >> 30) & 1023) * (end - first)) >> 10)
    for path in range(first, end):
        new[path] = state.path_rates[path]
    for _ in range(first, end):  # on to the next path that is in use
        if new[source] <= 0:
            source = source + 1 if source + 1 < end else first
    if rate > 0 and kind < (_STAYS_SINGLE if single else _STAYS_SPLIT):
        to = source

    if kind >= _REROUTES and to != source and rate > 0:
        moved = new[source]
        if not single:
            wanted = abs(_misfit(state, source, to)) if snug else (2 * size + 0.002) * moved
            moved = min(moved, wanted)
        new[source] -= moved
        new[to] += moved
        return rate, 0.0

    low, last = state.point_start[flow], state.point_start[flow + 1] - 1
    was = _point_below(state, low, last, rate)
    if snug and (state.joined[was] or (was > low and state.joined[was - 1])):
        target = max(rate + _misfit(state, source, to), state.rate[low])
        at = _point_below(state, low, last, target)
        target = target if state.joined[at] else state.rate[at]
    else:
        at = _leap(was, low, last, size, rises)
        target = state.rate[at]
    if single or (new[source] == rate and (kind >= _MOVES_WHOLE or target < rate)):
        new[source] = 0.0
        new[to] = target
    else:
        _resize(new, first, end, source, to, rate, target)
    return target, _value(state, at, target) - _value(state, was, rate)


@inline_kernel
def _leap(at: int, low: int, last: int, size: float, rises: bool) -> int:
    """Another of the points from `low` to `last`, about this share of them away."""
    leap = 1 + int(size * (last - low))
    return min(at + leap, last) if at == low or (at < last and rises) else max(at - leap, low)


@inline_kernel
def _resize(
    new: Floats, first: int, end: int, source: int, to: int, rate: float, target: float
) -> None:
    """A split flow adds to `to`, or takes from `source`; if that has too little, from all paths."""
    if target >= rate:
        new[to] += target - rate
    elif new[source] >= rate - target and target > 0:
        new[source] -= rate - target
    else:
        for path in range(first, end):
            new[path] *= target / rate


@inline_kernel
def _misfit(state: State, source: int, to: int) -> float:
    """Minus the rate that would relieve the source's links; failing that, what would fill `to`."""
    excess, room = 0.0, np.inf
    for k in range(state.starts[source], state.starts[source + 1]):
        if state.uses[k] > 0:
            excess = max(excess, state.overload[state.links[k]] / state.uses[k])
    if excess > 0:
        return -excess
    for k in range(state.starts[to], state.starts[to + 1]):
        if state.uses[k] > 0 and (state.overload[state.links[k]] < 0 or to == source):
            room = min(room, -state.overload[state.links[k]] / state.uses[k])
    return room


@inline_kernel
def _point_below(state: State, low: int, last: int, rate: float) -> int:
    while low < last:
        middle = (low + last + 1) >> 1
        low, last = (middle, last) if state.rate[middle] <= rate else (low, middle - 1)
    return low


@inline_kernel
def _value(state: State, at: int, rate: float) -> float:
    if not state.joined[at] or rate <= state.rate[at]:
        return float(state.value[at])
    share = (rate - state.rate[at]) / (state.rate[at + 1] - state.rate[at])
    return float((1 - share) * state.value[at] + share * state.value[at + 1])


@inline_kernel
def _load(state: State, first: int, end: int) -> float:
    """Put the proposed path rates on the links. Returns what that costs."""
    cost = 0.0
    for path in range(first, end):
        step = state.proposed[path] - state.path_rates[path]
        if step != 0:
            for k in range(state.starts[path], state.starts[path + 1]):
                link = state.links[k]
                was = state.overload[link]
                now = state.overload[link] = was + state.uses[k] * step
                one = max(state.prices[link] + state.stiffness[link] * was, 0.0)
                other = max(state.prices[link] + state.stiffness[link] * now, 0.0)
                cost += (other - one) * (other + one) * state.compliance[link]
                cost += state.penalty[link] * (max(now, 0.0) - max(was, 0.0))
    return cost
