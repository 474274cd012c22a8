"""Annealing under soft capacities: a search for good allocations that proves nothing.

It samples sum U(x) - sum over rows of max(0, price + stiffness * overload)^2 / (2 stiffness), one
column at a time, while the prices follow the overloads. Soft rows let a flow in before another
has left, which hard ones never would.
"""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.common.jit.marks import by_reference, kernel
from polynum.search.tree.kernels.state import Part
from polynum.search.tree.kernels.utility import value_at

_MODULUS = 2**31 - 1


class Annealing(NamedTuple):
    part: Part
    x: Floats
    utility: Floats  # at x
    overload: Floats
    prices: Floats
    stiffness: Floats
    seed: Ints


@kernel
def sweep(state: Annealing, sweeps: int, temperature: float, price_step: float) -> None:
    """Offer each column one move, then move the prices; so many times over."""
    annealing = by_reference(state)
    part = annealing.part
    for j in range(len(annealing.x)):
        annealing.utility[j] = value_at(part.utilities, part.column_id[j], annealing.x[j])
    for _ in range(sweeps):
        for j in range(len(annealing.x)):
            _try_move(annealing, j, _propose(annealing, j), temperature)
        for i in range(len(annealing.prices)):
            change = price_step * annealing.stiffness[i] * annealing.overload[i]
            annealing.prices[i] = max(annealing.prices[i] + change, 0.0)


@kernel
def _random(annealing: Annealing) -> float:
    """Lehmer's generator, which gives the same numbers compiled or not."""
    annealing.seed[0] = annealing.seed[0] * 48271 % _MODULUS
    return float(annealing.seed[0] / _MODULUS)


@kernel
def _propose(annealing: Annealing, j: int) -> float:
    """Mostly a step of any size; else an end of the interval, or of a piece if there are many."""
    lower, upper, x = annealing.part.lower[j], annealing.part.upper[j], annealing.x[j]
    choice, draw = _random(annealing), _random(annealing)
    utilities, column = annealing.part.utilities, annealing.part.column_id[j]
    first, stop = utilities.piece_start[column], utilities.piece_start[column + 1]
    if stop - first > 2 and choice > 0.6:
        return float(utilities.piece_left[first + int(draw * (stop - first))])
    if choice < 0.1:
        return float(upper)
    if x == lower:
        return float(lower + draw * (upper - lower))
    if choice < 0.3:
        return float(lower)
    return float(min(max(x + (2 * draw - 1) * (upper - lower) * (choice - 0.2) ** 4, lower), upper))


@kernel
def _try_move(annealing: Annealing, j: int, x: float, temperature: float) -> None:
    part, step = annealing.part, x - annealing.x[j]
    columns = part.columns
    utility = value_at(part.utilities, part.column_id[j], x)
    gain = utility - annealing.utility[j]
    for k in range(columns.start[j], columns.start[j + 1]):
        i = columns.other[k]
        stiffness = annealing.stiffness[i]
        before = annealing.prices[i] + stiffness * annealing.overload[i]
        after = max(before + stiffness * columns.entry[k] * step, 0.0)
        gain -= (after**2 - max(before, 0.0) ** 2) / (2 * stiffness)
    if gain > 0 or (gain > -12 * temperature and gain > temperature * np.log(_random(annealing))):
        annealing.x[j], annealing.utility[j] = x, utility
        for k in range(columns.start[j], columns.start[j + 1]):
            annealing.overload[columns.other[k]] += columns.entry[k] * step
