"""Which links get tariffs, and the grid of loads that each of them uses."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints, Sparse, exact
from polynum.search.tariffs.cells import Cells, ranges

SNAP = 2e-14  # a load this near a point of the grid, as a share of itself, is on it
MOST_UNITS = 8192
MOST_SMOOTH_FLOWS = 48  # on one link; with more, a plain price loses little
_MOST_RATES = 16  # typical rates that the grid of one link resolves
_FINER_FOR_STEPS = 6  # as a rung needs two knots, however fine the grid
_MOST_WORK = 4e8  # table entries in one sweep: about a quarter of a second
_MOST_LOADS = 3e6  # of samples on links, which take 60 bytes each
_DIGITS = 9


class Grids(NamedTuple):
    """For each link. One with a plain price has a `step` of 1 and `units` of -1."""

    step: Floats
    units: Ints
    exact_step: list[Fraction]
    stepped: Bools  # whether all its flows keep to the grid, so that a part of a step is no use


def choose_grids(
    uses: Sparse,
    limit: Floats,
    cells: Cells,
    straight: Bools,
    typical: Floats,
    resolution: int,
) -> Grids:
    """A grid through all corners of a link's utilities if they allow one, and else an even one.

    For each route, `straight` says whether its utility is made of lines, and `typical` is the rate
    at which it earns most per unit, or NaN if it is concave.
    """
    links, routes = uses.shape
    entries = uses.tocoo()
    link, route, use = entries.row, entries.col, entries.data

    def total(weights: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(link, weights, links), float)

    count = np.bincount(cells.route, minlength=routes)
    smooth = np.bincount(cells.route, cells.right > cells.left, routes) > 0
    inelastic = np.isfinite(typical)[route]
    flows, smooth_flows = total(inelastic), total(smooth[route])
    wanted = (flows > 0) & (total(use < 0) == 0) & (limit > 1e-280) & (limit < 1e280)
    wanted &= (smooth_flows <= MOST_SMOOTH_FLOWS) & (np.bincount(link, minlength=links) > 1)
    limit = np.where(wanted, limit, 1.0)
    size = total(np.where(inelastic, use * typical[route], 0.0)) / np.maximum(flows, 1)
    fitting = np.clip(limit / np.maximum(size, 1e-9 * limit), 1, np.maximum(flows, 1))
    even = np.where(smooth_flows > 0, np.minimum(fitting, _MOST_RATES), _FINER_FOR_STEPS * fitting)
    loads = resolution * (wanted * even) @ total(smooth[route] * np.bincount(route)[route])
    coarser = np.where(smooth_flows > 0, _MOST_LOADS / max(loads, _MOST_LOADS), 1.0)
    even = np.minimum(np.ceil(resolution * even * coarser), MOST_UNITS).astype(int)

    decimal = wanted & (total(~straight[route]) == 0)
    power = np.floor(np.log10(limit)).astype(int) - _DIGITS
    chosen = np.flatnonzero(decimal[link])
    entry, cell = ranges((np.cumsum(count) - count)[route[chosen]], count[route[chosen]])
    entry, sloped = chosen[entry], np.flatnonzero(decimal & (smooth_flows > 0))
    owner = np.concatenate([link[entry], link[entry], sloped])
    loads = [use[entry] * cells.left[cell], use[entry] * cells.right[cell], limit[sloped]]
    digits = np.concatenate(loads) / 10.0 ** power[owner]
    counted = digits <= limit[owner] / 10.0 ** power[owner] * (1 + SNAP)
    owner, digits = owner[counted], digits[counted]
    decimal[owner[np.abs(digits - np.rint(digits)) > SNAP / 4 * digits]] = False
    divisor = np.zeros(links, np.int64)
    np.gcd.at(divisor, owner, np.rint(digits).astype(np.int64))
    step = np.maximum(divisor, 1) * 10.0**power
    units = np.floor(limit / step * (1 + 1e-11)).astype(int)
    decimal &= units <= np.where(smooth_flows > 0, 2 * even, MOST_UNITS)

    step, units = np.where(decimal, step, limit / even), np.where(decimal, units, even)
    work = units * (total(count[route] * ~smooth[route]) + smooth_flows * units / 2)
    order = np.argsort(work)
    wanted[order[np.cumsum((work * wanted)[order]) > _MOST_WORK]] = False
    exact_step = [Fraction(1)] * links
    for row in np.flatnonzero(wanted).tolist():
        exact_step[row] = (
            int(divisor[row]) * Fraction(10) ** int(power[row])
            if decimal[row]
            else exact(limit[row]) / int(units[row])
        )
    stepped = wanted & decimal & (smooth_flows == 0)
    return Grids(np.array(exact_step, float), np.where(wanted, units, -1), exact_step, stepped)


def on_grids(uses: Sparse, grids: Grids, cells: Cells) -> Cells:
    """The cells, cut wherever some tariff on their route may bend."""
    wide = np.flatnonzero(cells.right > cells.left)
    route = cells.route[wide]
    cell, entry = ranges(uses.indptr[route], np.diff(uses.indptr)[route])
    gridded = grids.units[uses.indices[entry]] >= 0
    cell, entry = wide[cell[gridded]], entry[gridded]
    spacing = grids.step[uses.indices[entry]] / uses.data[entry]
    first = np.ceil(cells.left[cell] / spacing).astype(int)
    last = np.floor(cells.right[cell] / spacing).astype(int)
    pair, multiple = ranges(first, np.maximum(last - first + 1, 0))
    return cells.split(cell[pair], multiple * spacing[pair])
