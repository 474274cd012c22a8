"""The least of many tangents, for a concave utility that no cone describes."""

import numpy as np

from polynum.common.arrays import Floats
from polynum.concave.export.terms import CONCAVE, Term
from polynum.utilities.kinds import Utility

_PASSES = 6
_INSIDE = 1e-9  # of the interval: a slope may be infinite at its ends


def spread_points(utility: Utility, low: Floats, high: Floats, count: int) -> Floats:
    """`count` rates for each flow, between which the tangents err about equally."""
    shares = np.linspace(0, 1, count)
    points = low + (_INSIDE + shares[:, None] * (1 - 2 * _INSIDE)) * (high - low)
    for _ in range(_PASSES):
        density = np.sqrt(errors(utility, points))
        density += 0.02 * density.mean(axis=0) + 1e-300
        total = np.vstack([np.zeros(len(low)), np.cumsum(density, axis=0)])
        pairs = zip((total / total[-1]).T, points.T, strict=True)
        points = np.array([np.interp(shares, done, rates) for done, rates in pairs]).T
    return points


def errors(utility: Utility, points: Floats) -> Floats:
    """The most that the tangents at neighbouring points can lie above the utility."""
    drop = -np.diff(utility.slope(utility.table, points), axis=0)
    error = np.maximum(drop * np.diff(points, axis=0) / 4, 0.0)
    return np.asarray(np.nan_to_num(error, posinf=0.0))


def envelope(utility: Utility, points: Floats, low: Floats, high: Floats) -> Term:
    points = np.clip(points, low + _INSIDE * (high - low), high - _INSIDE * (high - low))
    value, slope, _ = utility.jet(points)
    return Term("lines", CONCAVE, (), (slope, value - slope * points))
