"""Improving tariffs and prices, link by link."""

import math

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.common.jit.marks import inline_kernel, kernel
from polynum.search.tariffs.kernels.knapsack import advance, backward, marginals
from polynum.search.tariffs.kernels.lanes import NEVER
from polynum.search.tariffs.kernels.offers import find_net_utilities, list_live, set_up_knapsack
from polynum.search.tariffs.layout import Layout, State, Workspace

_STEP = 0.35  # 0.5 makes flow and link agree at once, but can't bear as much momentum
_MOMENTUM = 0.88  # it carries a change along a chain of links
_WINDOW = 2.0  # temperatures; a link is left free if all loads this likely fit on it
_HOPELESS = 3.0  # a loss, in typical utilities, beyond which flow and link need not agree
_PRICE_STEP = 0.7  # of a Newton step; more is unstable with momentum
_PRICE_REACH = 2.0  # temperatures that one step of a price may move a net utility by


@inline_kernel
def _likely_load(work: Workspace, stages: int) -> int:
    """The most that the flows would send, within `_WINDOW` of their best, if the link were free."""
    offer, knots, gain, total = work.at_knot, work.choice_knot, work.gain, 0
    for stage in range(stages):
        top, most = NEVER, 0
        for choice in range(work.first[stage], work.first[stage + 1]):
            worth = offer[knots[choice]] + gain[choice]
            top = max(top, worth)
            if worth >= top - _WINDOW:
                most = work.weight[choice]
        total += most
    return total


@inline_kernel
def _charge(layout: Layout, state: State, work: Workspace, stage: int) -> None:
    """Add the changes at a stage's knots to its tariff, and take them from the flow."""
    change, knots, knot, share = work.at_knot, work.choice_knot, layout.knot, layout.share
    for choice in range(work.first[stage], work.first[stage + 1]):
        state.tariff[knots[choice]] += change[knots[choice]]
    flow, offset = layout.flow[work.entry[stage]], layout.offset[work.entry[stage]]
    for place in range(layout.sample_start[flow], work.active_end[flow]):
        at = offset + work.active[place]
        rise = change[knot[at]]
        if share[at] > 0:
            rise += share[at] * (change[knot[at] + 1] - rise)
        work.net[work.active[place]] -= rise


@inline_kernel
def _update_tariffs(
    layout: Layout, state: State, before: State, work: Workspace, link: int, temperature: float
) -> int:
    """Move each flow's tariff until link and flow agree on how likely each of its loads is."""
    stages, room, most, _ = set_up_knapsack(layout, state, work, link, 1 / temperature)
    table, first = work.smooth, work.first
    gain, marginal, change, knots = work.gain, work.marginal, work.at_knot, work.choice_knot
    if room < 0:
        return 0
    if most <= room or _likely_load(work, stages) <= room:
        for stage in range(stages):  # a link that won't fill charges nothing more for more load
            for choice in range(first[stage], first[stage + 1]):
                change[knots[choice]] = -temperature * gain[choice]
            _charge(layout, state, work, stage)
        for choice in range(first[stages]):
            before.tariff[knots[choice]] = state.tariff[knots[choice]]
        return 0
    backward(table, work, stages, room)
    floor = -_HOPELESS / temperature - 20
    for stage in range(stages):
        marginals(table, work, stage, stages, room)
        flow_top = link_top = NEVER
        for choice in range(first[stage], first[stage + 1]):
            link_top = max(link_top, marginal[choice])
            flow_top = max(flow_top, change[knots[choice]])
        for choice in range(first[stage], first[stage + 1]):
            wanted = max(change[knots[choice]] - flow_top, floor)
            move = _STEP * (wanted - max(marginal[choice] - link_top, floor))
            gain[choice] += move
            change[knots[choice]] = temperature * move
        if stage < stages - 1:
            advance(table, work, stage, stages, room)
        _charge(layout, state, work, stage)
    return int(first[stages]) * (room + 64) * 3 // 4


@inline_kernel
def _update_price(
    layout: Layout, state: State, work: Workspace, link: int, temperature: float
) -> int:
    """A damped Newton step toward the price at which the expected load fills the link."""
    start, net, active, load = layout.sample_start, work.net, work.active, layout.load
    excess, variance, span, visited = -layout.limit[link], 0.0, 0.0, 0
    for entry in range(layout.entry_start[link], layout.entry_start[link + 1]):
        flow, offset = layout.flow[entry], layout.offset[entry]
        top, likeliest = -np.inf, 0.0
        for place in range(start[flow], work.active_end[flow]):
            if net[active[place]] > top:
                top, likeliest = net[active[place]], load[offset + active[place]]
        mass = mean = square = 0.0
        for place in range(start[flow], work.active_end[flow]):
            loss, away = (top - net[active[place]]) / temperature, load[offset + active[place]]
            away -= likeliest
            span = max(span, abs(away) / (1 + loss / 2))
            if loss < 12:
                weight = math.exp(-loss)
                mass, mean = mass + weight, mean + weight * away
                square += weight * away * away
        excess += likeliest + mean / mass
        variance += square / mass - (mean / mass) ** 2
        visited += work.active_end[flow] - start[flow]
    if not span > 0:
        return visited
    rise = (
        _PRICE_STEP * temperature * excess / (variance + abs(excess) * span / _PRICE_REACH + 1e-300)
    )
    rise = max(rise, -state.price[link])
    state.price[link] += rise
    for entry in range(layout.entry_start[link], layout.entry_start[link + 1]):
        flow, offset = layout.flow[entry], layout.offset[entry]
        for place in range(start[flow], work.active_end[flow]):
            net[active[place]] -= rise * load[offset + active[place]]
    return 40 * visited


@inline_kernel
def _extrapolate(now: Floats, before: Floats, least: float) -> None:
    for k in range(len(now)):
        now[k], before[k] = max(now[k] + _MOMENTUM * (now[k] - before[k]), least), now[k]


@kernel
def sweep(
    layout: Layout,
    state: State,
    before: State,
    work: Workspace,
    links: Ints,
    temperatures: Floats,
    begins: bool,
) -> int:
    """Update these links in turn, at each temperature. Returns the work, in about nanoseconds.

    A sweep `begins` by carrying on the move from `before`, which is the state one sweep ago.
    """
    done = 0
    for temperature in temperatures:
        if begins:
            list_live(layout, state, work)
            _extrapolate(state.tariff, before.tariff, -np.inf)
            _extrapolate(state.price, before.price, 0.0)
            done += 12 * find_net_utilities(layout, state, work) + 3 * len(state.tariff)
        for link in links:
            if layout.units[link] < 0:
                done += _update_price(layout, state, work, link, temperature)
            else:
                done += _update_tariffs(layout, state, before, work, link, temperature)
    return done
