"""Improving tariffs link by link, and the bound that they prove."""

import math

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.decomposition.tariffs.kernels.knapsack import advance, backward, marginals
from polynum.decomposition.tariffs.kernels.lanes import NEVER, smooth_max
from polynum.decomposition.tariffs.layout import Layout, Pace, State, Workspace
from polynum.heuristics.compiling import kernel, lean_kernel

_HOPELESS = 3.0  # a loss, in typical utilities, beyond which flow and link need not agree
_PRICE_STEP = 0.7  # of a Newton step; more is unstable with momentum
_PRICE_REACH = 2.0  # temperatures that one step of a price may move a net utility by
_LEVEL = 1e-13
_ROUNDING = 2e-11  # of the terms of a bound: covers their sums, and loads snapped to a grid


@kernel
def list_live(layout: Layout, state: State, work: Workspace) -> None:
    start, alive, active = layout.sample_start, state.alive, work.active
    for flow in range(len(start) - 1):
        end = start[flow]
        for sample in range(start[flow], start[flow + 1]):
            if alive[sample]:
                active[end] = sample
                end += 1
        work.active_end[flow] = end


@lean_kernel
def _find_net_utilities(layout: Layout, state: State, work: Workspace) -> int:
    """Returns the number of charges that it has added up."""
    start, net, active, charges = layout.sample_start, work.net, work.active, 0
    knot, share, load, tariff = layout.knot, layout.share, layout.load, state.tariff
    for sample in range(len(net)):
        net[sample] = layout.value[sample]
    for link in range(len(layout.units)):
        plain, price = layout.units[link] < 0, state.price[link]
        for entry in range(layout.entry_start[link], layout.entry_start[link + 1]):
            flow, offset = layout.flow[entry], layout.offset[entry]
            charges += work.active_end[flow] - start[flow]
            for place in range(start[flow], work.active_end[flow]):
                at = offset + active[place]
                if plain:
                    net[active[place]] -= price * load[at]
                else:
                    low = tariff[knot[at]]
                    net[active[place]] -= low + share[at] * (tariff[knot[at] + 1] - low)
    return charges


@lean_kernel
def _pose(
    layout: Layout, state: State, work: Workspace, link: int, sharpness: float
) -> tuple[int, int, int, float]:
    """Set up the link's knapsack, with gains times `sharpness`, and each flow's offer at its knots.

    Returns the stages, the room and the most load above the least loads, and what those pay.
    """
    start, net, active, offer = layout.sample_start, work.net, work.active, work.at_knot
    knot, share, position, tariff = layout.knot, layout.share, layout.position, state.tariff
    stages, choices, room, most, paid = 0, 0, layout.units[link], 0, 0.0
    for entry in range(layout.entry_start[link], layout.entry_start[link + 1]):
        flow, offset = layout.flow[entry], layout.offset[entry]
        low, high = layout.knot_start[entry], layout.knot_start[entry + 1]
        for k in range(low, high):
            offer[k] = NEVER
        for place in range(start[flow], work.active_end[flow]):
            at, worth = offset + active[place], sharpness * net[active[place]]
            k = knot[at]
            offer[k] = smooth_max(offer[k], worth + layout.log_rest[at])
            if share[at] > 0:
                offer[k + 1] = smooth_max(offer[k + 1], worth + layout.log_share[at])
        while offer[low] == NEVER and low < high - 1:
            low += 1
        room, paid, before = room - position[low], paid + tariff[low], choices
        for k in range(low, high):
            if offer[k] > NEVER:
                work.choice_knot[choices], work.weight[choices] = k, position[k] - position[low]
                work.gain[choices] = sharpness * (tariff[k] - tariff[low])
                choices += 1
        if choices - before > 1:
            work.entry[stages], work.first[stages] = entry, before
            stages, most = stages + 1, most + work.weight[choices - 1]
        else:
            choices = before
    work.first[stages] = choices
    return stages, room, most, paid


@lean_kernel
def _likely_load(work: Workspace, stages: int, window: float) -> int:
    """The most that the flows would send, within `window` of their best, if the link were free."""
    offer, knots, gain, total = work.at_knot, work.choice_knot, work.gain, 0
    for stage in range(stages):
        top, most = NEVER, 0
        for choice in range(work.first[stage], work.first[stage + 1]):
            worth = offer[knots[choice]] + gain[choice]
            top = max(top, worth)
            if worth >= top - window:
                most = work.weight[choice]
        total += most
    return total


@lean_kernel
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


@lean_kernel
def _update_tariffs(
    layout: Layout,
    state: State,
    before: State,
    work: Workspace,
    link: int,
    temperature: float,
    pace: Pace,
) -> int:
    """Move each flow's tariff until link and flow agree on how likely each of its loads is."""
    stages, room, most, _ = _pose(layout, state, work, link, 1 / temperature)
    table, first, weight, reach = work.smooth, work.first, work.weight, work.reach
    gain, marginal, change, knots = work.gain, work.marginal, work.at_knot, work.choice_knot
    if room < 0:
        return 0
    if most <= room or _likely_load(work, stages, pace.window) <= room:
        for stage in range(stages):  # a link that won't fill charges nothing more for more load
            for choice in range(first[stage], first[stage + 1]):
                change[knots[choice]] = -temperature * gain[choice]
            _charge(layout, state, work, stage)
        for choice in range(first[stages]):
            before.tariff[knots[choice]] = state.tariff[knots[choice]]
        return 0
    stride = backward(table, stages, room, first, weight, gain, reach)
    floor = -_HOPELESS / temperature - 20
    for stage in range(stages):
        marginals(table, stage, stages, stride, room, first, weight, reach, marginal)
        flow_top = link_top = NEVER
        for choice in range(first[stage], first[stage + 1]):
            marginal[choice] += gain[choice]
            link_top = max(link_top, marginal[choice])
            flow_top = max(flow_top, change[knots[choice]])
        for choice in range(first[stage], first[stage + 1]):
            wanted = max(change[knots[choice]] - flow_top, floor)
            move = pace.step * (wanted - max(marginal[choice] - link_top, floor))
            gain[choice] += move
            change[knots[choice]] = temperature * move
        if stage < stages - 1:
            advance(table, stage, stages, stride, first, weight, gain, reach)
        _charge(layout, state, work, stage)
    return first[stages] * (room + 64) * 3 // 4


@lean_kernel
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
                odds = math.exp(-loss)
                mass, mean, square = mass + odds, mean + odds * away, square + odds * away * away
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


@lean_kernel
def _push_on(now: Floats, before: Floats, momentum: float, least: float) -> None:
    for k in range(len(now)):
        now[k], before[k] = max(now[k] + momentum * (now[k] - before[k]), least), now[k]


@kernel
def begin_sweep(layout: Layout, state: State, before: State, work: Workspace, pace: Pace) -> int:
    """Carry on the move from `before`, which is the state one sweep ago. Returns the work."""
    list_live(layout, state, work)
    _push_on(state.tariff, before.tariff, pace.momentum, -np.inf)
    _push_on(state.price, before.price, pace.momentum, 0.0)
    return 12 * _find_net_utilities(layout, state, work) + 3 * len(state.tariff)


@kernel
def visit(
    layout: Layout,
    state: State,
    before: State,
    work: Workspace,
    links: Ints,
    temperature: float,
    pace: Pace,
) -> int:
    """Update these links in turn. Returns the work, in about nanoseconds."""
    done = 0
    for link in links:
        if layout.units[link] < 0:
            done += _update_price(layout, state, work, link, temperature)
        else:
            done += _update_tariffs(layout, state, before, work, link, temperature, pace)
    return done


@kernel
def sweep(
    layout: Layout, state: State, before: State, work: Workspace, temperatures: Floats, pace: Pace
) -> int:
    """Visit all links once at each temperature. Returns the work."""
    links, done = np.arange(len(layout.units)), 0
    for temperature in temperatures:
        done += begin_sweep(layout, state, before, work, pace)
        done += visit(layout, state, before, work, links, temperature, pace)
    return done


@kernel
def evaluate(layout: Layout, state: State, work: Workspace) -> float:
    """The bound on the live samples, rounded up, or -inf if none fit. Fills in their ceilings."""
    list_live(layout, state, work)
    _find_net_utilities(layout, state, work)
    start, net, active, ceiling = layout.sample_start, work.net, work.active, work.ceiling
    table, first, weight, reach = work.exact, work.first, work.weight, work.reach
    gain, marginal, loss, knot = work.gain, work.marginal, work.at_knot, layout.knot
    if not np.abs(state.tariff).sum() + state.price.sum() < 1e20:  # nor if any is NaN
        ceiling[:] = np.inf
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
        stages, room, most, paid = _pose(layout, state, work, link, 1.0)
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
