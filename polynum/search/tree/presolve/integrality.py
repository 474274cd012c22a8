"""Whole values: if steps pay only multiples of some amount, a bound rounds down to one."""

import numpy as np

from polynum.common.arrays import Bools
from polynum.program.program import Program
from polynum.utilities.kinds import Linear, Steps

MOST_DIGITS = 3  # after the point; a finer step is below any gap that a tree can close
MOST_MULTIPLES = 1e9  # in the total, so that rounding error stays far below one step


def find_objective_step(program: Program) -> tuple[float, Bools]:
    """The amount, or zero, and the columns whose utilities are always multiples of it."""
    whole, values, total = np.zeros(len(program.lower), bool), [np.zeros(0)], 0.0
    for utility, columns in program.objective.blocks:
        if isinstance(utility, Steps):
            values.append(utility.table[1::2].ravel())
            total += len(columns) * np.abs(values[-1]).max()
        whole[columns] = isinstance(utility, Steps) or (
            isinstance(utility, Linear) and not utility.table.any()
        )
    whole &= program.curves.constant == 0
    paid = np.unique(np.concatenate(values))
    for digits in range(MOST_DIGITS + 1 if 0 < total < 1e12 else 0):
        scaled = np.round(paid * 10**digits)
        if (scaled / 10**digits == paid).all():
            step = float(np.gcd.reduce(scaled.astype(np.int64))) / 10**digits
            return (step if total < MOST_MULTIPLES * step else 0.0), whole
    return 0.0, whole
