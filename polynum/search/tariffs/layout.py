"""The arrays that the compiled loops work on."""

from typing import Any, NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints

_PADDING = 64  # of a knapsack's table, for whole vectors at both ends


class Layout(NamedTuple):
    """A finite relaxation of the program, with utilities in units of a typical flow's.

    A flow picks one of its samples, or a rate between two that are `joined`, at a value on their
    chord. An entry is a flow on a link. A link with tariffs measures loads in steps of its grid,
    and an entry's knots are the points of that grid that its samples lie on or between.
    """

    sample_start: Ints  # of each flow
    rate: Floats
    value: Floats
    joined: Bools  # to the next sample
    route_end: Ints  # the last sample on the same route
    entry_start: Ints  # of each link
    units: Ints  # of each link: its capacity on its grid, or -1 if it has a plain price
    limit: Floats
    flow: Ints  # of each entry
    offset: Ints  # of each entry: adding a sample's index gives its place in the next five
    load: Floats
    knot: Ints  # at or below the load
    share: Floats  # of the way to the next knot
    log_share: Floats
    log_rest: Floats
    knot_start: Ints  # of each entry
    position: Ints  # of each knot, on the grid
    link: Ints  # of each entry
    by_flow: Ints  # the entries, sorted by flow
    by_flow_start: Ints


class State(NamedTuple):
    """Tariffs and prices, and the samples that a node of the search still allows."""

    tariff: Floats  # at each knot
    price: Floats  # of each link without tariffs
    alive: Bools

    def copy(self) -> "State":
        return State(self.tariff.copy(), self.price.copy(), self.alive.copy())

    def is_whole(self, layout: Layout) -> bool:
        """Whether each flow has a sample left."""
        return bool(np.logical_or.reduceat(self.alive, layout.sample_start[:-1]).all())


class Workspace(NamedTuple):
    """One thread's scratch arrays. A stage is an entry with a choice to make."""

    net: Floats  # of each sample: its value less what it is charged
    ceiling: Floats  # of each sample: a bound on the allocations that use it
    active: Ints  # the live samples, at the start of each flow's range
    active_end: Ints
    at_knot: Floats
    entry: Ints  # of each stage
    first: Ints  # its first choice
    reach: Ints  # the greatest load before it
    choice_knot: Ints
    weight: Ints
    gain: Floats
    marginal: Floats
    exact: Floats  # the knapsack's tables
    smooth: Any  # the same memory, as float32


class Fractional(NamedTuple):
    """The fractional solution in which a flow takes a sample with weight exp(net / temperature).

    Each field has a number for each flow. A branch would part its samples from `first` to `last`,
    the upper side, from the others.
    """

    likeliest: Ints  # sample
    mean: Floats  # rate
    fractionality: Floats  # from 0, if one concave stretch has all the weight, to 0.5
    first: Ints  # -1 if no branch is left
    last: Ints
    probability: Floats  # of the upper side
    charge_gap: Floats  # how differently the links charge for the two sides


def new_workspace(layout: Layout) -> Workspace:
    samples, knots = len(layout.rate), len(layout.position) + 1
    entries = np.diff(layout.entry_start)
    stages = int(entries.max(initial=0)) + 1
    table = np.zeros(((entries + 3) * (layout.units + _PADDING)).max(initial=0))
    return Workspace(
        net=np.zeros(samples),
        ceiling=np.zeros(samples),
        active=np.zeros(samples, int),
        active_end=np.zeros(len(layout.sample_start), int),
        at_knot=np.zeros(knots),
        entry=np.zeros(stages, int),
        first=np.zeros(stages, int),
        reach=np.zeros(stages, int),
        choice_knot=np.zeros(knots, int),
        weight=np.zeros(knots, int),
        gain=np.zeros(knots),
        marginal=np.zeros(knots),
        exact=table,
        smooth=table.view(np.float32),
    )
