"""Prices that lower the Lagrange bound, by subgradient steps that need no factorization."""

from collections.abc import Iterator

import numpy as np

from polynum.common.arrays import Floats, Sparse
from polynum.program.program import Program


def descend(program: Program, start: Floats | None = None) -> Iterator[Floats]:
    """The best row prices so far, after each of endless steps.

    Each price moves by a shrinking share of itself, with its row's relative overload.
    """
    uses = abs(program.matrix)
    unit = _guess(program, uses)
    prices = best = start if start is not None and start.any() else unit
    least, trend, step = np.inf, np.zeros(len(prices)), 0
    while True:
        rates, tops = program.curves.peak(program.transpose @ prices)
        if (bound := float(prices @ program.limit + tops.sum())) < least:
            least, best = bound, prices
        yield best
        step += 1
        size = uses @ np.abs(rates) + np.abs(program.limit) + 1e-300
        trend = 0.5 * trend + 0.5 * (program.matrix @ rates - program.limit) / size
        pace = 1.4 / (1 + step / 10) ** 1.3
        prices = np.maximum(prices + pace * (prices + 0.3 * unit) * trend, 0.0)


def _guess(program: Program, uses: Sparse) -> Floats:
    """What a row's columns could gain, shared out along their routes, per unit of its load."""
    width = program.upper - program.lower
    rates = program.lower + np.array([[0.01], [0.5], [0.99]]) * width
    gain = np.nan_to_num(np.ptp([program.objective.value(x) for x in rates], axis=0), posinf=0)
    worth = (uses > 0) @ (gain / np.maximum(np.diff(program.transpose.indptr), 1))
    load = uses @ width
    worth = np.where(worth > 0, worth, gain.sum() / max(len(worth), 1))
    return np.asarray(worth / np.where(load > 0, load, np.inf))
