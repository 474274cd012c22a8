"""Arithmetic on the constant parts of a formula: exact where it can be, and always bounded."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from polynum.common.arrays import Values
from polynum.errors import ModelError
from polynum.utilities.formulas.batch import (
    Disagreement,
    Number,
    agreed,
    bits,
    rounded,
    through_floats,
)
from polynum.utilities.formulas.expression import MAX_DEGREE, Node

_MAX_BITS = 2200
_PRECISION = 1400  # bits: sums of constants may cancel across much of the floats' range
_LEAST = Fraction(1, 2**1074)
_EXACT: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "step": lambda value: Fraction(int(value >= 0)),
}


class RangeError(ModelError, OverflowError):
    """A constant that no float comes near."""


def is_exact(op: str, *args: Number) -> bool:
    if op == "^":
        return bool(args[1].denominator == 1 and abs(args[1]) <= MAX_DEGREE)
    return op in _EXACT


def fold(op: str, *args: Number) -> Number:
    """The value of an operation on constants, or a ModelError if it has none within range."""
    try:
        if is_exact(op, *args):
            return bounded(args[0] ** int(args[1]) if op == "^" else _EXACT[op](*args))
        value = through_floats(math.pow if op == "^" else getattr(math, op), *args)
    except ZeroDivisionError:
        raise ModelError("it divides by zero") from None
    except RangeError:
        raise
    except OverflowError:
        raise RangeError("a constant in it is too large") from None
    except ValueError:
        shown = ", ".join(f"{float(arg):g}" for arg in args)
        raise ModelError(f"{'a power' if op == '^' else op} of {shown} is undefined") from None
    if op in ("exp", "^") and not value and (op == "exp" or args[0]):
        raise RangeError("a constant in it is too small")
    return value


def bounded(value: Number) -> Number:
    """The value, rounded if its digits have grown long. OverflowError past the floats."""
    if bits(value) <= 1000:
        return value
    if value and abs(value) < _LEAST:
        raise RangeError("a constant in it is too small")
    nearest = through_floats(float, value)
    return nearest if bits(value) > _MAX_BITS else value


def is_moderate(value: Number, limit: float) -> bool:
    """Whether the number is zero, or within a factor of `limit` from 1."""
    size = abs(rounded(value))
    return not value or agreed((size < limit) & (size > 1 / limit))


def check_exponent(exponent: Number) -> None:
    if abs(exponent) > MAX_DEGREE:
        raise ModelError(f"the power {float(exponent):g} is past the limit of {MAX_DEGREE}")


@np.errstate(all="ignore")
def error_after(op: str, args: list[Number], errors: list[Values], value: Number) -> Values:
    """The relative error of a folded value, in units of EPS, from those of its arguments."""
    sizes, size = [np.abs(rounded(arg)) for arg in args], np.abs(rounded(value))
    if op in ("+", "-"):
        return (sizes[0] * errors[0] + sizes[1] * errors[1]) / size
    if op in _EXACT:
        return np.inf if op == "step" else sum(errors)
    own = errors[0] + 0.5  # as a float
    if op == "^":
        return sizes[1] * own + np.abs(np.log(size)) * (errors[1] + 0.5) + 1
    if op == "exp":
        return sizes[0] * own + 1
    if op == "log1p":
        return own / np.minimum(1 + rounded(args[0]), 1) + 1
    if op in ("log", "sin", "cos"):
        return own * (1 if op == "log" else sizes[0]) / size + 1
    return own + 1


@cache
def _context() -> Any:
    import mpmath

    context = mpmath.mp.clone()
    context.prec = _PRECISION
    return context


def precise(tree: Node, x: Fraction = Fraction(0)) -> Fraction:
    """The value to hundreds of digits, which is slow."""
    if tree.op in ("x", "number"):
        if not isinstance(tree.number, Fraction):
            raise Disagreement
        return x if tree.op == "x" else tree.number
    return precisely(tree.op, *(precise(arg, x) for arg in tree.args))


def precisely(op: str, *args: Fraction) -> Fraction:
    if op in _EXACT and (op != "/" or args[1]):
        return Fraction(_EXACT[op](*args))
    fold(op, *args)  # for its errors
    if is_exact(op, *args) and bits(args[0]) * abs(args[1]) < 100 * _PRECISION:
        return Fraction(args[0] ** int(args[1]))
    context = _context()
    numbers = (context.mpf(arg.numerator) / arg.denominator for arg in args)
    value = getattr(context, "power" if op == "^" else op)(*numbers)
    if value.imag or not context.isfinite(value):
        raise ModelError(f"{'a power' if op == '^' else op} of a constant in it is undefined")
    mantissa, exponent = context.frexp(value)
    whole = int(context.ldexp(mantissa, _PRECISION))
    return whole * Fraction(2) ** (int(exponent) - _PRECISION)


def settled(value: Fraction) -> Fraction:
    """A precise value, without what is left of its rounding: sin(pi) is zero."""
    return value if abs(value) >= _LEAST else Fraction(0)
