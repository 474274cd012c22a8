"""A witness that a model is unbounded: a feasible ray on which utility passes every float.

Linear programs only suggest rays. Each is made exact, checked against the rows in fractions, and
followed in ball arithmetic, in which terms that cancel along it do so exactly.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from flint import arb

from polynum.certificates.checker.curves.enclosures import at
from polynum.certificates.checker.curves.formulas import Formula, add, normal_form
from polynum.certificates.checker.intervals import PRECISION, rational
from polynum.common.arrays import Floats, exact
from polynum.common.linear_programs import balance, maximize
from polynum.common.threads import precision
from polynum.model.network import Network
from polynum.program.propagation import Box
from polynum.program.repair import Region
from polynum.program.unlimited.prices import OpenColumns
from polynum.program.unlimited.tails import is_below

_BEYOND_FLOATS = 1100  # bits
# Distances along a ray, as powers of two, from what a logarithm needs to what exp can bear.
_DISTANCES = (2**2300, 2**20, 2**12, 60, 16, 8)
_MOST_SINGLE_PATHS = 200

_Ray = dict[int, Fraction]  # by path


def runaway_flow(network: Network, box: Box) -> int | None:
    """A flow on a ray along which total utility grows past every float, if one is found."""
    region = Region(network, box)
    by_path, anchor = network.routing.tocsc(), region.anchor
    for ray in _rays(network, box) if anchor is not None else ():
        loads: dict[int, Fraction] = {}
        for path, step in ray.items():
            span = slice(by_path.indptr[path], by_path.indptr[path + 1])
            for link, use in zip(by_path.indices[span].tolist(), by_path.data[span], strict=True):
                loads[link] = loads.get(link, Fraction()) + exact(use) * step
        if any(load > 0 and network.capacity[link] < np.inf for link, load in loads.items()):
            continue
        start = _start(region, ray) if _costs_are_convex(network, loads) else None
        if start is not None and _passes_floats(_along(network, start, ray, loads)):
            flows = network.flow_of[list(ray)]
            gains = network.objective.take(flows).slope(np.full(len(flows), 1e6))
            return int(flows[np.nan_to_num(gains).argmax()])
    return None


def _costs_are_convex(network: Network, loads: dict[int, Fraction]) -> bool:
    """A ray must not jump a pole, such as that of x/(10 - x), to a side where the cost pays."""
    links = enumerate(network.cost_links.tolist())
    trees = {network.cost_utilities.tree(column) for column, link in links if loads.get(link)}
    return all(is_below(tree, 2, 0.0, np.inf, 0.0) for tree in trees)


def _start(region: Region, ray: _Ray) -> Floats | None:
    """A feasible point from which the ray keeps each flow to the paths that it may use."""
    network, anchor = region.network, region.anchor
    if anchor is None or not len(network.unsplittable):
        return anchor
    preferred = anchor.copy()
    preferred[list(ray)] = np.inf
    part = region.on_chosen_paths(preferred)
    return part.repair(anchor) if np.isinf(part.high[list(ray)]).all() else None


def _rays(network: Network, box: Box) -> Iterator[_Ray]:
    lifted, _, _, free, _, trend = OpenColumns.of(network, box)
    column_of = network.flow_of.copy()
    column_of[network.split_paths] = len(network.flow_names) + np.arange(len(network.split_paths))
    rising = np.isin(network.flow_of, free[trend.rises])
    open_paths = np.flatnonzero(np.isinf(box.high))
    for path in open_paths[np.argsort(~rising[open_paths], kind="stable")][:_MOST_SINGLE_PATHS]:
        yield {int(path): Fraction(1)}
    matrix, sizes = balance(lifted.matrix[:, free])
    linear, steep = np.isfinite(trend.slope), trend.slope == np.inf
    slopes = np.where(linear, trend.slope * sizes, 0.0)
    slopes /= max(np.abs(slopes).max(), 1e-300)
    for gain, allowed in (
        (trend.rises.astype(float), ~trend.falls),
        (steep.astype(float), trend.slope > -np.inf),
        (slopes, linear),
        (slopes + 1e-6 * trend.rises, linear),
        (1.0 * steep - 1e-3 * trend.falls, np.ones(len(free), bool)),
    ):
        low, high = np.zeros(len(free)), allowed.astype(float)
        found = maximize(1.0 * gain, matrix, np.zeros(matrix.shape[0]), low, high)
        if found is None:
            continue
        columns = np.zeros(len(lifted.lower))
        columns[free] = np.where(found.point > 1e-11, found.point * sizes, 0.0)
        steps = columns[column_of]
        if paths := np.flatnonzero(steps).tolist():
            shares = steps / steps[paths].min()
            yield {path: Fraction(shares[path]).limit_denominator(10**6) for path in paths}


def _along(network: Network, start: Floats, ray: _Ray, loads: dict[int, Fraction]) -> Formula:
    """The utility of what moves, as a formula in the distance along the ray."""
    rates: dict[int, Fraction] = {}
    for path, step in ray.items():
        flow = int(network.flow_of[path])
        rates[flow] = rates.get(flow, Fraction()) + step
    first_rates, first_loads = network.rates_of(start), network.loads(start)
    moving = [(network.objective.tree(f), first_rates[f], step) for f, step in rates.items()]
    for column, link in enumerate(network.cost_links.tolist()):
        if loads.get(link):
            moving.append((network.cost_utilities.tree(column), first_loads[link], loads[link]))
    total = Formula()
    for tree, first, step in moving:
        if tree.op != "points":  # a line through points ends flat
            total = add(total, normal_form(tree, Formula(rational(exact(first)), rational(step))))
    return total


def _passes_floats(utility: Formula) -> bool:
    """Judged at the greatest distance at which it can be evaluated."""
    with precision(PRECISION):
        for bits in _DISTANCES:
            value = at(utility, arb((1, bits)))[0]
            if value.is_finite() and not value.contains(0):
                return bool(value > arb((1, _BEYOND_FLOATS)))
    return False
