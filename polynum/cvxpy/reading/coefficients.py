"""The coefficients that a model states, where floats round them: x / 3, or 0.1 * (3 * y).

A bound over free variables needs their rows to cancel exactly, and a last digit would spoil that.
"""

from fractions import Fraction

import numpy as np

from polynum.common.arrays import EPS, Floats, Values, exact

_DENOMINATOR = 5040 * 10**4  # of all simple fractions
_MOST = 1e4  # among greater floats, too many are such fractions by chance


def _simplified(numbers: Values) -> Values:
    return np.where(abs(numbers) < _MOST, np.round(numbers * _DENOMINATOR) / _DENOMINATOR, np.nan)


def stated(number: float) -> Fraction:
    """The simple fraction that rounds to this float, or else the decimal that it prints as."""
    whole = round(number * _DENOMINATOR) if abs(number) < _MOST else 0
    return Fraction(whole, _DENOMINATOR) if whole / _DENOMINATOR == number else exact(number)


def products(one: Floats, other: Floats) -> Floats:
    """Of simple fractions, rounded only once."""
    rough, simple = one * other, _simplified(one * other)
    are_simple = (_simplified(one) == one) & (_simplified(other) == other)
    return np.where(are_simple & (abs(simple - rough) <= EPS * abs(rough)), simple, rough)
