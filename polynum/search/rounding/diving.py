"""Diving: settle some of the undecided flows, largest first, and solve the relaxation again.

Small flows stay free the longest, and take up the capacity that the large ones can't use.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats
from polynum.common.groups import first_of_each
from polynum.concave.multipath.flows import Flows
from polynum.concave.multipath.interior_point import iterates
from polynum.concave.multipath.outline import GAP
from polynum.search.rounding.admission import fit_in_turn

_MOST_ROUNDS = 14
_SETTLED = 0.5  # of the undecided flows in each round; fewer lose less, in more rounds
_ROUGH, _FINE = 1e-6, 1e-10  # the accuracy of a round, and of the last


def dive(flows: Flows, path_rates: Floats, noise: Floats) -> Generator[int, None, Floats]:
    """From an optimum of the relaxation to one in which few flows, or none, are undecided."""
    paths = flows.path
    for _ in range(_MOST_ROUNDS):
        if not len(flows.path):
            break
        rounded, gap, along = flows.rounded_down(path_rates)
        rates, widest = flows.rates(path_rates), first_of_each(flows.flow_of, -path_rates)
        split = (
            flows.single & (path_rates[widest] < 0.999 * rates) & (flows.rates(rounded) + gap > 0)
        )
        size = np.where(split, np.maximum(gap, rates), gap)
        if not size.any():
            break
        large = size >= np.quantile(size[size > 0], 1 - _SETTLED)
        # Others as large would only take their places, so they stay as they are too.
        hull = flows.outline.envelope
        gaps = (
            np.diff(hull.rate, append=0)
            * (hull.shape == GAP)
            * (np.diff(hull.flow, append=-1) == 0)
        )
        at = hull.below(flows.rates(rounded))
        nearest = np.maximum(gaps[at], np.where(at > hull.start[:-1], gaps[at - 1], 0.0))
        nearest = np.where(flows.single, np.maximum(nearest, rates), nearest)
        large |= (size == 0) & (nearest > 1.01 * size[large].min())
        target = flows.rates(rounded) + gap * (large & (along >= 0.5))
        flows = _settled(flows, large, target, rounded, path_rates)
        path_rates = yield from _solve(flows, noise, _ROUGH)
    return np.asarray(
        np.bincount(np.searchsorted(paths, flows.path), path_rates, len(paths)), float
    )


def polish(flows: Flows, path_rates: Floats) -> Generator[int, None, Floats]:
    """The best path rates that keep each flow on its concave stretch, and on its single path."""
    everyone = np.ones(len(flows.single), bool)
    fixed = _settled(flows, everyone, flows.rates(path_rates), path_rates, path_rates)
    found = np.zeros(len(path_rates))
    found[np.searchsorted(flows.path, fixed.path)] = yield from _solve(fixed, None, _FINE)
    return found


def _solve(flows: Flows, noise: Floats | None, accuracy: float) -> Generator[int, None, Floats]:
    if not len(path_rates := np.zeros(len(flows.path))):
        return path_rates
    for step in iterates(flows.relaxation(None if noise is None else noise[flows.path])):
        yield step.work
        path_rates = step.path_rates
        if max(step.gap, step.infeasibility) < accuracy:
            break
    return path_rates


def _settled(flows: Flows, chosen: Bools, target: Floats, below: Floats, guide: Floats) -> Flows:
    """The chosen flows held to the concave stretch at their target, or if that can't fit, below."""
    points, (left, right) = flows.outline, flows.outline.runs
    at, lower = (points.below(rates * (1 + 1e-9)) for rates in (target, flows.rates(below)))
    begin = left[np.minimum(at + 1, right[at])]  # of the stretch that holds the target
    if flows.routing.data.min(initial=0) >= 0:
        least = flows.spread(points.low, guide)
        extra = flows.spread(np.where(chosen, points.rate[begin], points.low), guide) - least
        loads = flows.routing @ sp.csc_array((extra, np.arange(len(extra)), flows.path_start))
        room = flows.capacity * (1 + 1e-9) - flows.routing @ least
        order, fits = np.argsort(at > lower, kind="stable"), np.empty(len(at), bool)
        fits[order] = fit_in_turn(loads[:, order], room)
        chosen = chosen & (fits | (at > lower))
        at, begin = np.where(fits, at, lower), np.where(fits, begin, points.start[:-1])
    every = np.arange(len(points.flow))
    kept = ~chosen[points.flow] | (
        (every >= begin[points.flow]) & (every <= right[at][points.flow])
    )
    paths = ~(chosen & flows.single)[flows.flow_of]
    paths[first_of_each(flows.flow_of, -guide)] = True
    narrowed = points.keep(kept)
    paths &= (narrowed.rate[narrowed.start[1:] - 1] > 0)[flows.flow_of]
    return replace(flows, outline=narrowed).part(paths, np.zeros(len(paths)))
