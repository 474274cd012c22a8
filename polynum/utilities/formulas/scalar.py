"""A tape at one rate, in code that numba can compile: its value, slope and rounding error.

A number is a pair (m, e) for m * 2^e, as in `wide`, with e = 0 for all that are of ordinary size.
"""

import math
from typing import TypeAlias

import numpy as np

from polynum.common.arrays import EPS, Floats, Ints
from polynum.utilities.formulas import tape

Pair: TypeAlias = tuple[float, float]
Entry: TypeAlias = tuple[Pair, Pair, Pair]  # a value, its slope, and its error in units of EPS

_ZERO, _ONE = (0.0, 0.0), (1.0, 0.0)
_LOG_2 = math.log(2)
_ORDINARY = 490  # the exponent up to which any product of two numbers is a float


def _pair(m: float, e: float) -> Pair:
    if (e == 0 and 1e-147 < abs(m) < 1e147) or m == 0 or not abs(m) < np.inf:
        return m, 0.0
    m, shift = math.frexp(m)
    e += shift
    return (m * 2.0**e, 0.0) if abs(e) < _ORDINARY else (m, e)


def _float(a: Pair) -> float:
    return a[0] if a[1] == 0 else 2 * a[0] * np.exp2(a[1] - 1)


def _times(a: Pair, b: Pair) -> Pair:
    """Zero wins over infinity, as it should in slopes and errors."""
    return _ZERO if a[0] == 0 or b[0] == 0 else _pair(a[0] * b[0], a[1] + b[1])


def _plus(a: Pair, b: Pair) -> Pair:
    if a[1] == b[1]:
        return _pair(a[0] + b[0], a[1])
    if a[1] < b[1]:
        a, b = b, a
    if a[0] == 0 or not abs(b[0]) < np.inf:
        return (a[0] + b[0], b[1])
    return _pair(a[0] + b[0] * np.exp2(b[1] - a[1]), a[1])


def _minus(a: Pair) -> Pair:
    return -a[0], a[1]


def _size(a: Pair) -> Pair:
    return abs(a[0]), a[1]


def _log(a: Pair) -> float:
    return float(np.log(a[0]) + a[1] * _LOG_2)


def _exp(u: float) -> Pair:
    if not 700 < abs(u) < 1e300:
        return _pair(np.exp(u), 0.0)
    whole = np.rint(u / _LOG_2)
    return _pair(np.exp2(u / _LOG_2 - whole), whole)


def _power(a: Pair, n: float) -> Pair:
    value = 1 / np.float64(a[0]) if n == -1 else np.power(a[0], n)
    if (a[1] == 0 and 1e-300 < abs(value) < 1e300) or a[0] == 0 or not abs(a[0]) < np.inf:
        return _pair(value, 0.0)
    m, shift = math.frexp(a[0])
    exponent = (a[1] + shift) * n
    whole = np.rint(exponent)
    return _pair(np.power(m, n) * np.exp2(exponent - whole), whole)


def _elementary(op: int, a: Pair, n: float) -> tuple[Pair, Pair]:
    """A function and its slope."""
    u = _float(a)
    if op == tape.POWER:
        return _power(a, n), _times(_power(a, n - 1), (n, 0.0))
    if op == tape.EXP:
        return _exp(u), _exp(u)
    if op == tape.ABS:
        return _size(a), (1.0 if a[0] >= 0 else -1.0, 0.0)
    if op == tape.LOG or (op == tape.LOG1P and a[1] > 0):
        return _pair(_log(a), 0.0), _power(a, -1.0)
    if op == tape.SOFTPLUS or op == tape.LOGISTIC:
        tail = _exp(-abs(u))
        share = 1 / (1 + _float(tail))
        rising = (share, 0.0) if u > 0 else _times(tail, (share, 0.0))
        if op == tape.LOGISTIC:
            return rising, _times(tail, (share * share, 0.0))
        rest = tail if tail[1] < 0 else (np.log1p(tail[0]), 0.0)
        return _plus(a, rest) if u > 0 else rest, rising
    if op == tape.LOG1MEXP:
        tail, rest = _exp(-u), a if a[1] < 0 else (0.0 - np.expm1(-u), 0.0)
        slope = _times(tail, _power(rest, -1.0))
        if u < 0.7:
            return (_log(rest), 0.0), slope
        return _minus(tail) if tail[1] < 0 else (np.log1p(-tail[0]), 0.0), slope
    if op == tape.XLOGX:
        return _times(a, (_log(a), 0.0)), (_log(a) + 1, 0.0)
    if op == tape.SHANNON:
        if a[1] > 0 or u == np.inf:
            return _ONE if u > 0 else (np.nan, 0.0), _times(_power(a, -2.0), (0.5, 0.0))
        gain = np.log1p(1 / np.float64(u)) if a[1] == 0 and u > 0 else -_log(a)
        return _times(a, (gain, 0.0)), (gain - 1 / np.float64(1 + u), 0.0)
    if op == tape.COS:
        return (np.cos(u), 0.0), _minus(a if a[1] < 0 else (np.sin(u), 0.0))
    if a[1] < 0:  # the rest all start like the identity
        return a, _ONE
    if op == tape.EXPM1:
        return _exp(u) if u > 40 else (np.expm1(u), 0.0), _exp(u)
    if op == tape.SIN:
        return (np.sin(u), 0.0), (np.cos(u), 0.0)
    if op == tape.TANH:
        tail = _exp(-2 * abs(u))
        return (np.tanh(u), 0.0), _times(tail, (4 / (1 + _float(tail)) ** 2, 0.0))
    inverse = _power(_plus(_times(a, a) if op == tape.ATAN else a, _ONE), -1.0)
    if op == tape.SATURATE:
        return _times(a, inverse) if abs(u) != np.inf else _ONE, _times(inverse, inverse)
    return (np.arctan(u) if op == tape.ATAN else np.log1p(u), 0.0), inverse


def _through(op: int, entry: Entry, n: float) -> Entry:
    u, inner, error = entry
    value, slope = _elementary(op, u, n)
    radius = _times(error, (EPS, 0.0))
    if np.isnan(value[0]):  # rounding may have taken the operand past the edge of its domain
        u = _plus(u, _plus(radius, radius))
        value, slope = _elementary(op, u, n)
        error, radius = _times(error, (3.0, 0.0)), _times(radius, (3.0, 0.0))
    moved = _times(_size(slope), error)
    if op == tape.SIN or op == tape.COS:  # no slope of theirs is above 1
        moved = error if _float(radius) < 2 else (2 / EPS, 0.0)
    elif _float(radius) > 1e-6 or _plus(_times(_size(u), (-1e-6, 0.0)), radius)[0] > 0:
        # The operand is too uncertain for a tangent to tell how far the function can move.
        moved = moved if abs(moved[0]) < np.inf else _ZERO
        for sign in (-1.0, 1.0):
            beside = _elementary(op, _plus(u, (sign * radius[0], radius[1])), n)[0]
            change = _times(_size(_plus(beside, _minus(value))), (1 / EPS, 0.0))
            moved = _plus(moved, change) if change[0] < np.inf else moved
    if op == tape.POWER and (n % 1 != 0 or value[1] != 0):  # the exponent was rounded too
        moved = _plus(moved, _times(_size(value), (abs(_log(_size(value))), 0.0)))
    return value, _times(slope, inner), moved


def _across(op: int, a: Entry, b: Entry) -> Entry:
    if op == tape.ADD:
        return _plus(a[0], b[0]), _plus(a[1], b[1]), _plus(a[2], b[2])
    if op == tape.MULTIPLY:
        slope = _plus(_times(a[1], b[0]), _times(a[0], b[1]))
        wide = _plus(_size(b[0]), _times(b[2], (EPS, 0.0)))
        error = _plus(_times(a[2], wide), _times(b[2], _size(a[0])))
        return _pair(a[0][0] * b[0][0], a[0][1] + b[0][1]), slope, error
    excess, both = _plus(a[0], _minus(b[0])), _plus(a[2], b[2])
    steeper = excess[0] == 0 and _plus(a[1], _minus(b[1]))[0] > 0
    value, slope, error = b if excess[0] > 0 or steeper or np.isnan(b[0][0]) else a
    return value, slope, error if _plus(_size(excess), _times(both, (-EPS, 0.0)))[0] > 0 else both


def _run(ops: Ints, p: Floats, x: float) -> Entry:
    stack = [(_ZERO, _ZERO, _ZERO)]
    for k in range(len(ops)):
        op = ops[k]
        if op <= tape.CONSTANT:
            variable = op == tape.VARIABLE
            entry = _pair(x if variable else p[k], 0.0), _ONE if variable else _ZERO, _ZERO
        else:
            entry = stack.pop()
        if op >= tape.RISE:
            entry = _ONE if (x >= p[k] if op == tape.RISE else x <= p[k]) else _ZERO, _ZERO, _ZERO
        elif op == tape.NEGATE:
            entry = _minus(entry[0]), _minus(entry[1]), entry[2]
        elif op > tape.NEGATE:
            entry = _through(op, entry, p[k])
        elif op >= tape.ADD:
            entry = _across(op, stack.pop(), entry)
        value, slope, error = entry
        stack.append(
            (value, slope, _plus(error, _size(value)) if abs(value[0]) < np.inf else _ZERO)
        )
    return stack.pop()


def evaluate(ops: Ints, p: Floats, x: float) -> tuple[float, float, float]:
    """The value, the right slope, and the value's rounding error in units of EPS.

    Where the formula is only a limit, the next float stands in. Its piece has slack for that.
    The pieces also prove it finite above, so +inf is the far side of a pole that falls.
    """
    value = slope = error = _ZERO
    for side in (x, np.inf, -np.inf):
        value, slope, error = _run(ops, p, np.nextafter(x, side))
        if not np.isnan(value[0]):
            break
    if value[0] == np.inf:
        return -np.inf, np.nan, 0.0
    return _float(value), _float(slope), _float(error) + 1e-300


HELPERS = (
    _pair,
    _float,
    _times,
    _plus,
    _minus,
    _size,
    _log,
    _exp,
    _power,
    _elementary,
    _through,
    _across,
)
ALLOCATING = (_run, evaluate)
