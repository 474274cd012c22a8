"""How utilities behave at high rates: samples to propose caps, and a quick proof of a fall."""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints, exact
from polynum.utilities.formulas.expression import Node
from polynum.utilities.kinds import Linear, UndefinedError
from polynum.utilities.objective import Objective

HORIZON = 2.0**100  # about 1e30; the samples end here, and no proof rests on them
OVERFLOW = 1e200
_MARGIN = 1e-9  # of a price: far more than a slope's rounding


class Samples(NamedTuple):
    """Columns x samples, at rates that grow by a fixed factor. Values past an overflow are NaN."""

    rates: Floats
    values: Floats

    @staticmethod
    def of(objective: Objective, lower: Floats, upper: Floats) -> "Samples":
        count = len(lower)
        steps = 1600 if count <= 50 else 400 if count <= 500 else 100 if count <= 10_000 else 25
        rates = lower[:, None] + np.append(0.0, np.geomspace(1 / HORIZON, HORIZON, steps + 1))
        return Samples.at(objective, np.minimum(rates, upper[:, None]))

    @staticmethod
    def at(objective: Objective, rates: Floats) -> "Samples":
        spread = objective.take(np.repeat(np.arange(len(rates)), rates.shape[1]))
        values = spread.value(rates.ravel()).reshape(rates.shape)
        lost = ~(np.abs(values) < OVERFLOW) & (rates - rates[:, :1] >= 1)
        return Samples(rates, np.where(np.logical_or.accumulate(lost, axis=1), np.nan, values))

    @staticmethod
    def of_unlimited(objective: Objective, lower: Floats, columns: Ints) -> "Samples":
        """Raises UndefinedError where values end for lack of a domain, and not by overflow."""
        samples = Samples.of(objective.take(columns), lower[columns], np.full(len(columns), np.inf))
        lost = np.isnan(samples.values) & (samples.rates > samples.rates[:, :1])
        for row in np.flatnonzero(lost.any(axis=1)).tolist():
            rate, own = (
                float(samples.rates[row, lost[row].argmax()]),
                objective.take(columns[[row]]),
            )
            if not np.isfinite(own.value(np.array([rate]))[0]) and not _is_defined(own, rate):
                raise UndefinedError(int(columns[row]), rate)
        return samples


class Trend(NamedTuple):
    """The utility far out. `slope` is its limit: zero for a logarithm, infinite for a square."""

    slope: Floats
    rises: Bools  # by more than rounding
    falls: Bools

    @staticmethod
    def of(objective: Objective, samples: Samples) -> "Trend":
        values, columns = samples.values, np.arange(len(samples.values))
        last = values.shape[1] - 1 - np.isfinite(values)[:, ::-1].argmax(axis=1)
        far, near = (columns, last), (columns, np.minimum(last - 1, values.shape[1] * 3 // 4))
        slope, earlier = (objective.slope(samples.rates[at]) for at in (far, near))
        steady = np.abs(slope - earlier) <= 1e-6 * np.abs(slope)
        limit = np.where(np.abs(slope) > np.abs(earlier), slope * np.inf, 0.0)
        slope, change = np.where(steady, slope, limit), values[far] - values[near]
        noise = 1e-13 * np.maximum(np.abs(values[near]), np.abs(values[far]))
        return Trend(slope, (change > noise) | (slope > 0), (change < -noise) | (slope < 0))


def falls_from(objective: Objective, rates: Floats, prices: Floats) -> Bools:
    """The columns on which U(x) - price x is sure to fall for ever from these rates on."""
    most = prices - _MARGIN * np.abs(prices)
    falls = np.isfinite(rates) & (objective.slope(rates) < most)
    unsure = falls.copy()
    for block in objective.blocks:
        if block.utility.strictly_concave or isinstance(block.utility, Linear):
            unsure[block.columns] = False
    for column in np.flatnonzero(unsure).tolist():
        falls[column] = is_below(objective.tree(column), 1, rates[column], np.inf, most[column])
    return falls


def is_below(tree: Node, derivative: int, left: float, right: float, most: float) -> bool:
    """Whether the checker's intervals keep a derivative at or below `most` on a range."""
    from polynum.certificates.checker.curves.enclosures import over
    from polynum.certificates.checker.curves.formulas import normal_form
    from polynum.certificates.checker.intervals import rational

    if tree.op == "points":
        return False
    end = None if right == np.inf else rational(exact(right))
    return bool(over(normal_form(tree), rational(exact(left)), end)[derivative].high <= float(most))


def _is_defined(objective: Objective, rate: float) -> bool:
    from polynum.certificates.checker.curves.peaks import curve_of
    from polynum.certificates.checker.intervals import INFINITY, Interval, rational

    x = rational(exact(rate))
    value = Interval.of(curve_of(objective.tree(0), x, x).value(x))
    return bool(value.low > -INFINITY or value.high < INFINITY)
