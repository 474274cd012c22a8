"""One column's utility at one rate, by the formulas that the utility classes state."""

from collections.abc import Callable
from typing import Any

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.jit.marks import allocating_kernel, kernel
from polynum.search.tree.kernels.state import Utilities
from polynum.utilities.curves import ROUNDING
from polynum.utilities.formulas import scalar
from polynum.utilities.kinds import KINDS

Fact = Callable[[int, Floats, float], Any]

CODES = {kind: code for code, kind in enumerate(KINDS)}
FORMULA = len(CODES)
VERTICAL = 1e200

for _helper in scalar.HELPERS:
    kernel(_helper)
for _builder in scalar.ALLOCATING:
    allocating_kernel(_builder)
evaluate = scalar.evaluate


def _by_kind(fact: str, code: int = 0) -> Fact:
    """A chain of tests that ends in the fact of the class with the given code."""
    own = kernel(getattr(list(KINDS.values())[code], fact))
    if code == len(KINDS) - 1:
        return kernel(lambda _kind, p, x: own(p, x))
    later = _by_kind(fact, code + 1)
    return kernel(lambda kind, p, x: own(p, x) if kind == code else later(kind, p, x))


_value, _slope, _magnitude = _by_kind("value"), _by_kind("slope"), _by_kind("magnitude")


@kernel
def value_at(utilities: Utilities, column: int, x: float) -> float:
    entry = utilities.columns[column]
    p, ops = utilities.parameters[entry.start : entry.stop], utilities.ops[entry.ops :]
    value = evaluate(ops[: len(p)], p, x)[0] if entry.kind == FORMULA else _value(entry.kind, p, x)
    return -np.inf if np.isnan(value) else value + entry.constant


@kernel
def slope_at(utilities: Utilities, column: int, x: float) -> float:
    entry = utilities.columns[column]
    p, ops = utilities.parameters[entry.start : entry.stop], utilities.ops[entry.ops :]
    slope = evaluate(ops[: len(p)], p, x)[1] if entry.kind == FORMULA else _slope(entry.kind, p, x)
    return float(slope * np.inf if abs(slope) > VERTICAL else slope)


@kernel
def ceiling_at(utilities: Utilities, column: int, x: float) -> float:
    """The value, rounded up by all the error that its evaluation can have made."""
    entry = utilities.columns[column]
    p, ops = utilities.parameters[entry.start : entry.stop], utilities.ops[entry.ops :]
    if entry.kind == FORMULA:
        value, _, size = evaluate(ops[: len(p)], p, x)
    else:
        value, size = _value(entry.kind, p, x), _magnitude(entry.kind, p, x)
    if value == -np.inf:
        return -np.inf
    ceiling = value + entry.constant + ROUNDING * (size + abs(entry.constant))
    return np.inf if np.isnan(ceiling) else ceiling
