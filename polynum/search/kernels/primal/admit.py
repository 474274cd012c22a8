"""Greedy admission: flows in turn take the best rate that the links still have room for."""

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.search.kernels.marks import by_reference, kernel
from polynum.search.kernels.state import Part
from polynum.search.kernels.utility import value_at


@kernel
def admit(state: Part, order: Ints, wanted: Floats, x: Floats, spare: Floats) -> None:
    """Raise each x towards `wanted`, as far as `spare` allows, wherever that gains utility."""
    part = by_reference(state)
    columns = part.columns
    for j in order:
        step = wanted[j] - x[j]
        for k in range(columns.start[j], columns.start[j + 1]):
            if columns.entry[k] > 0:
                step = np.minimum(step, spare[columns.other[k]] / columns.entry[k])
        column = part.column_id[j]
        if step > 0 and (
            value_at(part.utilities, column, x[j] + step) > value_at(part.utilities, column, x[j])
        ):
            x[j] += step
            for k in range(columns.start[j], columns.start[j + 1]):
                spare[columns.other[k]] -= columns.entry[k] * step
