"""How utilities behave at rates that no link limits, out to a horizon."""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, first
from polynum.utilities.blocks import gather
from polynum.utilities.kinds import UndefinedError
from polynum.utilities.objective import Objective

HORIZON = 2.0**100  # about 1e30: a rate that still gains there counts as unlimited
_OVERFLOW = 1e200


class Cells(NamedTuple):
    """Each column's rates from its lower end to the horizon, in cells of growing width.

    The arrays are columns x cells. Cells past an overflow of the utility are `beyond`.
    """

    left: Floats
    right: Floats
    at_left: Floats
    beyond: Bools
    explodes: Bools  # by column: the utility overflows upward
    doubted: Bools  # by column: it overflows against its trend


@np.errstate(all="ignore")
def cells(objective: Objective, lower: Floats, upper: Floats) -> Cells:
    count = len(lower)
    steps = 200 if count <= 500 else 50 if count <= 10_000 else 20
    ends = lower[:, None] + np.append(0.0, np.geomspace(1 / HORIZON, HORIZON, steps + 1))
    ends = np.minimum(ends, upper[:, None])
    spread = objective.take(np.repeat(np.arange(count), ends.shape[1]))
    values = spread.value(ends.ravel()).reshape(ends.shape)
    huge = (np.abs(values) > _OVERFLOW) & (ends - lower[:, None] >= 1)
    huge &= np.isinf(upper)[:, None]
    at = np.arange(count), huge.argmax(axis=1)
    explodes = huge[at] & (values[at] > 0)
    # An overflow against the trend is that of a subexpression: it says nothing of the utility.
    doubted = huge[at] & (explodes != (values[at[0], at[1] - 1] > values[at[0], at[1] - 2]))
    doubted &= np.isinf(values[at])
    beyond = np.logical_or.accumulate(huge, axis=1)[:, 1:]
    return Cells(ends[:, :-1], ends[:, 1:], values[:, :-1], beyond, explodes, doubted)


@np.errstate(all="ignore")
def cell_peaks(objective: Objective, grid: Cells, price: Floats) -> Floats:
    """The greatest U(x) - price (x - left) on each cell."""
    if (lost := first(grid.doubted)) is not None:
        raise UndefinedError(lost, float(grid.right[lost, grid.beyond[lost].argmax()]))
    peaks = np.where(grid.explodes[:, None], np.inf, np.full(grid.left.shape, -np.inf))
    live = ~grid.beyond & (grid.right > grid.left)
    peaks[~grid.beyond] = grid.at_left[~grid.beyond]
    column = np.nonzero(live)[0]
    spread, left, price = objective.take(column), grid.left[live], price[live]
    try:
        best = spread.on(left, grid.right[live]).peak(price)[0]
    except UndefinedError as error:
        raise UndefinedError(int(column[error.column]), error.rate) from None
    peaks[live] = spread.value(best) - price * (best - left)
    return peaks


class Trend(NamedTuple):
    """The utility far out. `slope` is its limit: zero for a logarithm, infinite for a square."""

    slope: Floats
    rises: Bools  # by more than rounding
    falls: Bools


@np.errstate(all="ignore")
def trend(objective: Objective, grid: Cells) -> Trend:
    far, near = np.full(len(grid.left), HORIZON), np.full(len(grid.left), HORIZON**0.5)
    near += grid.left[:, 0]
    at_far, at_near = (gather(objective.blocks, "value", rates) for rates in (far, near))
    slope, earlier = objective.slope(far), objective.slope(near)
    steady = np.abs(slope - earlier) <= 1e-6 * np.abs(slope)
    slope = np.where(steady, slope, np.where(np.abs(slope) > np.abs(earlier), slope * np.inf, 0.0))
    overflows = grid.beyond[:, -1]
    slope[overflows] = np.where(grid.explodes, np.inf, -np.inf)[overflows]
    noise = 1e-13 * np.maximum(np.abs(at_near), np.abs(at_far))
    rises, falls = at_far - at_near > noise, at_near - at_far > noise
    return Trend(slope, rises | (slope > 0), falls | (slope < 0))
