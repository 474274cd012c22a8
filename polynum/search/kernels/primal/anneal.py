"""Annealing under soft capacities: a search for good allocations that proves nothing.

It samples sum U(x) - sum over rows of max(0, price + stiffness * overload)^2 / (2 stiffness), one
column at a time, while the prices follow the overloads. Soft rows let a flow in before another
has left, which hard ones never would.
"""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.search.kernels.marks import by_reference, kernel
from polynum.search.kernels.state import Part
from polynum.search.kernels.utility import value_at

_MODULUS = 2**31 - 1


class Melt(NamedTuple):
    part: Part
    x: Floats
    utility: Floats  # at x
    overload: Floats
    prices: Floats
    stiffness: Floats
    seed: Ints


@kernel
def sweep(state: Melt, sweeps: int, temperature: float, price_step: float) -> None:
    """Offer each column one move, then move the prices; so many times over."""
    melt = by_reference(state)
    part = melt.part
    for j in range(len(melt.x)):
        melt.utility[j] = value_at(part.utilities, part.column_id[j], melt.x[j])
    for _ in range(sweeps):
        for j in range(len(melt.x)):
            _try_move(melt, j, _propose(melt, j), temperature)
        for i in range(len(melt.prices)):
            change = price_step * melt.stiffness[i] * melt.overload[i]
            melt.prices[i] = max(melt.prices[i] + change, 0.0)


@kernel
def _random(melt: Melt) -> float:
    """Lehmer's generator, which gives the same numbers compiled or not."""
    melt.seed[0] = melt.seed[0] * 48271 % _MODULUS
    return float(melt.seed[0] / _MODULUS)


@kernel
def _propose(melt: Melt, j: int) -> float:
    """Mostly a step of any size; else an end of the interval."""
    lower, upper, x = melt.part.lower[j], melt.part.upper[j], melt.x[j]
    choice, draw = _random(melt), _random(melt)
    if choice < 0.1:
        return float(upper)
    if x == lower:
        return float(lower + draw * (upper - lower))
    if choice < 0.3:
        return float(lower)
    return float(min(max(x + (2 * draw - 1) * (upper - lower) * (choice - 0.2) ** 4, lower), upper))


@kernel
def _try_move(melt: Melt, j: int, x: float, temperature: float) -> None:
    part, step = melt.part, x - melt.x[j]
    columns = part.columns
    utility = value_at(part.utilities, part.column_id[j], x)
    gain = utility - melt.utility[j]
    for k in range(columns.start[j], columns.start[j + 1]):
        i = columns.other[k]
        stiffness = melt.stiffness[i]
        before = melt.prices[i] + stiffness * melt.overload[i]
        after = max(before + stiffness * columns.entry[k] * step, 0.0)
        gain -= (after**2 - max(before, 0.0) ** 2) / (2 * stiffness)
    if gain > 0 or (gain > -12 * temperature and gain > temperature * np.log(_random(melt))):
        melt.x[j], melt.utility[j] = x, utility
        for k in range(columns.start[j], columns.start[j + 1]):
            melt.overload[columns.other[k]] += columns.entry[k] * step
