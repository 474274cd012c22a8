"""Arithmetic on the constant parts of a formula: exact where it can be, and always bounded."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from polynum.errors import ModelError
from polynum.formulas.expression import MAX_DEGREE

_MAX_BITS = 2200
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
    "min": min,
    "max": max,
    "log": math.log,
    "exp": math.exp,
    "sqrt": math.sqrt,
    "tanh": math.tanh,
    "atan": math.atan,
}


def fold(op: str, *args: Fraction) -> Fraction:
    """The value of an operation on constants, or a ModelError if it has none within range."""
    try:
        value = _power(*args) if op == "^" else _OPERATIONS[op](*args)
        return bounded(value if type(value) is Fraction else Fraction(value))
    except ZeroDivisionError:
        raise ModelError("it divides by zero") from None
    except OverflowError:
        raise ModelError("a constant in it is too large") from None
    except ModelError:
        raise
    except ValueError:
        shown = ", ".join(f"{float(arg):g}" for arg in args)
        raise ModelError(f"{'a power' if op == '^' else op} of {shown} is undefined") from None


def bounded(value: Fraction) -> Fraction:
    """The value, rounded if its digits have grown long. OverflowError past the floats."""
    above, below = value.numerator.bit_length(), value.denominator.bit_length()
    return Fraction(float(value)) if above > 1023 or below > _MAX_BITS else value


def check_exponent(exponent: Fraction) -> None:
    if abs(exponent) > MAX_DEGREE:
        raise ModelError(f"the power {float(exponent):g} is past the limit of {MAX_DEGREE}")


def _power(base: Fraction, exponent: Fraction) -> Fraction | float:
    if exponent.denominator == 1 and abs(exponent) <= MAX_DEGREE:
        return base ** int(exponent)
    return math.pow(base, exponent)
