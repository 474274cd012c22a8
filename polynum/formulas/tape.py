"""A formula as a postfix tape, evaluated with two derivatives under numpy or numba.

`ops` holds the operations, and `p[k]` the number that operation k needs (a constant or a power).
"""

from fractions import Fraction
from typing import TypeAlias

import numpy as np

from polynum.common.arrays import LARGEST, Ints, Values
from polynum.formulas.constants import check_exponent, fold
from polynum.formulas.expression import Node

VARIABLE, CONSTANT, ADD, MULTIPLY, MINIMUM, NEGATE, POWER, EXP, LOG, TANH, ATAN = range(11)

Jet: TypeAlias = tuple[Values, Values, Values]  # a value, its slope and its curvature
Tape: TypeAlias = list[tuple[int, float]]

_NEGATE: Tape = [(NEGATE, 0.0)]
_ENDINGS: dict[str, Tape] = {
    "+": [(ADD, 0.0)],
    "-": [*_NEGATE, (ADD, 0.0)],
    "*": [(MULTIPLY, 0.0)],
    "/": [(POWER, -1.0), (MULTIPLY, 0.0)],
    "neg": _NEGATE,
    "min": [(MINIMUM, 0.0)],
    "sqrt": [(POWER, 0.5)],
    "exp": [(EXP, 0.0)],
    "log": [(LOG, 0.0)],
    "tanh": [(TANH, 0.0)],
    "atan": [(ATAN, 0.0)],
}


def record(tree: Node) -> Tape:
    return _as_tape(_record(tree))


def _as_tape(part: Tape | Fraction) -> Tape:
    return [(CONSTANT, float(part))] if isinstance(part, Fraction) else part


def _record(node: Node) -> Tape | Fraction:
    if node.op == "number":
        return node.number
    if node.op == "x":
        return [(VARIABLE, 0.0)]
    parts = [_record(arg) for arg in node.args]
    constants = [part for part in parts if isinstance(part, Fraction)]
    if len(constants) == len(parts):
        return fold(node.op, *constants)
    left, right = _as_tape(parts[0]), parts[-1]
    if node.op == "^" and isinstance(right, Fraction):
        check_exponent(right)
        if right in (0, 1):
            return left if right else Fraction(1)
        return [*left, (POWER, float(right))]
    if node.op == "^":
        return [*left, (LOG, 0.0), *_as_tape(right), (MULTIPLY, 0.0), (EXP, 0.0)]
    if node.op == "/" and isinstance(right, Fraction):
        return left + _as_tape(fold("/", Fraction(1), Fraction(float(right)))) + _ENDINGS["*"]
    if node.op == "max":
        return left + _NEGATE + _as_tape(right) + _NEGATE + _ENDINGS["min"] + _NEGATE
    return left + (_as_tape(right) if len(parts) == 2 else []) + _ENDINGS[node.op]


def elementary(op: int, u: Values, n: Values) -> Jet:
    """A function of u and its two derivatives. Intervals run through this too."""
    if op == POWER:
        return np.power(u, n), np.power(u, n - 1) * n, np.power(u, n - 2) * (n * (n - 1))
    if op == EXP:
        grown = np.exp(u)
        return grown, grown, grown
    if op == LOG:
        return np.log(u), np.power(u, -1.0), -np.power(u, -2.0)
    if op == TANH:
        slope = np.power(np.cosh(u), -2.0)
        return np.tanh(u), slope, np.tanh(u) * slope * -2.0
    slope = np.power(np.power(u, 2.0) + 1.0, -1.0)
    return np.arctan(u), slope, u * slope * slope * -2.0


def finite(value: Values) -> Values:
    """Infinity as the largest float, so that a zero factor still gives zero."""
    return np.minimum(np.maximum(value, -LARGEST), LARGEST)


def chain(op: int, inner: Jet, n: Values) -> Jet:
    value, slope, curvature = elementary(op, inner[0], n)
    slope, curvature = finite(slope), finite(curvature)
    bend = finite(finite(curvature * inner[1]) * inner[1]) + finite(slope * inner[2])
    return value, finite(slope * inner[1]), finite(bend)


def combine(op: int, a: Jet, b: Jet) -> Jet:
    if op == ADD:
        return a[0] + b[0], finite(a[1] + b[1]), finite(a[2] + b[2])
    if op == MULTIPLY:
        left, right = finite(a[0]), finite(b[0])
        slope = finite(a[1] * right) + finite(left * b[1])
        bend = finite(a[2] * right) + finite(2 * (a[1] * b[1])) + finite(left * b[2])
        return a[0] * b[0], finite(slope), finite(bend)
    takes_a = 1.0 * ((a[0] < b[0]) | ((a[0] == b[0]) & (a[1] <= b[1])))
    takes_b = 1.0 - takes_a
    return np.minimum(a[0], b[0]), takes_a * a[1] + takes_b * b[1], takes_a * a[2] + takes_b * b[2]


def run_tape(ops: Ints, p: Values, x: Values) -> Jet:
    """The formula's value, right slope and curvature at x."""
    zero = 0.0 * x
    stack = [(zero, zero, zero)]
    for k in range(len(ops)):
        op = ops[k]
        if op == VARIABLE:
            stack.append((x + zero, zero + 1.0, zero))
        elif op == CONSTANT:
            stack.append((zero + p[k], zero, zero))
        elif op == NEGATE:
            top = stack.pop()
            stack.append((-top[0], -top[1], -top[2]))
        elif op < NEGATE:
            top = stack.pop()
            stack.append(combine(op, stack.pop(), top))
        else:
            stack.append(chain(op, stack.pop(), p[k]))
    return stack.pop()
