"""One column's utility at one rate, by the formulas that the utility classes state."""

from collections.abc import Callable
from typing import Any

import numpy as np

from polynum.common.arrays import EPS, Floats, Ints
from polynum.formulas import tape
from polynum.search.kernels.marks import allocating_kernel, kernel
from polynum.search.kernels.state import Utilities
from polynum.utilities.curves import ROUNDING
from polynum.utilities.kinds import KINDS

Fact = Callable[[int, Floats, float], Any]

CODES = {kind: code for code, kind in enumerate(KINDS)}
FORMULA = len(CODES)
VERTICAL = 1e200

for _helper in (tape.elementary, tape.finite, tape.chain, tape.combine):
    kernel(_helper)
run_tape, elementary = allocating_kernel(tape.run_tape), tape.elementary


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
    value = run_tape(ops[: len(p)], p, x)[0] if entry.kind == FORMULA else _value(entry.kind, p, x)
    return -np.inf if np.isnan(value) else value + entry.constant


@kernel
def slope_at(utilities: Utilities, column: int, x: float) -> float:
    entry = utilities.columns[column]
    p, ops = utilities.parameters[entry.start : entry.stop], utilities.ops[entry.ops :]
    slope = run_tape(ops[: len(p)], p, x)[1] if entry.kind == FORMULA else _slope(entry.kind, p, x)
    return float(slope * np.inf if abs(slope) > VERTICAL else slope)


@kernel
def ceiling_at(utilities: Utilities, column: int, x: float) -> float:
    """The value, rounded up by all the error that its evaluation can have made."""
    entry = utilities.columns[column]
    p, ops = utilities.parameters[entry.start : entry.stop], utilities.ops[entry.ops :]
    if entry.kind == FORMULA:
        value, size = _tape_magnitude(ops[: len(p)], p, x)
    else:
        value, size = _value(entry.kind, p, x), _magnitude(entry.kind, p, x)
    if value == -np.inf:
        return -np.inf
    ceiling = value + entry.constant + ROUNDING * (size + abs(entry.constant))
    return np.inf if np.isnan(ceiling) else ceiling


@allocating_kernel
def _tape_magnitude(ops: Ints, p: Floats, x: float) -> tuple[float, float]:
    """A formula's value, and its rounding error in units of EPS, by running error analysis."""
    stack = [(0.0, 0.0)]
    for k in range(len(ops)):
        op = ops[k]
        if op < tape.ADD:
            value, size = x if op == tape.VARIABLE else p[k], 0.0
        else:
            value, size = stack.pop()
        if op == tape.NEGATE:
            value = -value
        elif op > tape.NEGATE:
            value, size = _spread_through(op, value, size, p[k])
        elif op >= tape.ADD:
            other, other_size = stack.pop()
            value, size = _spread_across(op, value, size, other, other_size)
        stack.append((value, size + abs(value) if np.isfinite(value) else 0.0))
    return stack.pop()


@kernel
def _spread_through(op: int, u: float, size: float, power: float) -> tuple[float, float]:
    value, moved = elementary(op, u, power)[0], 0.0
    for sign in (-1.0, 1.0):
        change = abs(elementary(op, u + sign * EPS * size, power)[0] - value)
        moved = change if moved < change < np.inf else moved
    return value, moved / EPS


@kernel
def _spread_across(
    op: int, a: float, a_size: float, b: float, b_size: float
) -> tuple[float, float]:
    if op == tape.ADD:
        return a + b, a_size + b_size
    if op == tape.MULTIPLY:
        return a * b, a_size * abs(b) + b_size * abs(a)
    if abs(a - b) > EPS * (a_size + b_size):
        return (a, a_size) if a < b else (b, b_size)
    return min(a, b), max(a_size, b_size)
