"""Exact numbers for many formulas of one shape, so that code written for one reads them all.

A comparison must come out alike for all the formulas. If it doesn't, it raises `Disagreement`, and
the caller starts again on each side.
"""

import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from polynum.common.arrays import Bools, Ints, Values

Number: TypeAlias = Any  # a Fraction, or a Batch of them


class Disagreement(Exception):
    """The formulas part ways, by `side`; with none, each must be read alone."""

    def __init__(self, side: Bools | None = None) -> None:
        self.side = side


def agreed(answers: Any) -> bool:
    """The answer of one formula, or the one answer of many."""
    if not isinstance(answers, np.ndarray):
        return bool(answers)
    if answers.all() != answers.any():
        raise Disagreement(answers)
    return bool(answers[0])


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[["Batch", Any], Any]:
    def method(self: "Batch", other: Any) -> Any:
        if not isinstance(other, Batch | Fraction | int):
            return NotImplemented
        above, below = _parts(other)
        return agreed(compare(self.above * below, above * self.below))

    return method


class Batch:
    """Fractions, as arrays of Python's integers in lowest terms."""

    def __init__(self, above: Any, below: Any) -> None:
        self.above, self.below = above, below

    @staticmethod
    def of(ratios: Iterable[tuple[int, int]]) -> "Batch":
        return Batch(*np.array(list(ratios), object).T)

    def take(self, rows: Ints | Bools) -> "Batch":
        return Batch(self.above[rows], self.below[rows])

    @property
    def denominator(self) -> "Batch":
        return Batch(self.below, np.ones_like(self.below))

    def __add__(self, other: Number) -> "Batch":
        above, below = _parts(other)
        return _reduced(self.above * below + above * self.below, self.below * below)

    def __mul__(self, other: Number) -> "Batch":
        above, below = _parts(other)
        return _reduced(self.above * above, self.below * below)

    def __neg__(self) -> "Batch":
        return Batch(-self.above, self.below)

    def __abs__(self) -> "Batch":
        return Batch(np.abs(self.above), self.below)

    def __sub__(self, other: Number) -> "Batch":
        return self.__add__(-other)

    def __rsub__(self, other: Number) -> "Batch":
        return (-self).__add__(other)

    def __pow__(self, exponent: int) -> "Batch":
        if exponent >= 0:
            return Batch(self.above**exponent, self.below**exponent)
        if not self:
            raise ZeroDivisionError
        return Batch(self.below * np.sign(self.above), np.abs(self.above)) ** -exponent

    def __truediv__(self, other: Number) -> "Batch":
        return self * (other**-1 if isinstance(other, Batch) else 1 / Fraction(other))

    def __rtruediv__(self, other: Number) -> "Batch":
        return (self**-1).__mul__(other)

    def __bool__(self) -> bool:
        return agreed(self.above != 0)

    def __int__(self) -> int:
        whole = self.above // self.below
        agreed(whole == whole[0])
        return int(whole[0])

    def __float__(self) -> float:
        raise Disagreement

    def __hash__(self) -> int:
        return hash(Batch)

    __radd__, __rmul__ = __add__, __mul__
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)


def _parts(number: Number) -> tuple[Any, Any]:
    return (number.above, number.below) if isinstance(number, Batch) else number.as_integer_ratio()


def _reduced(above: Any, below: Any) -> Batch:
    common = np.gcd(above, below)
    return Batch(above // common, below // common)


def rounded(number: Number) -> Values:
    """The nearest float, or an array of them."""
    return (number.above / number.below).astype(float) if type(number) is Batch else float(number)


def through_floats(function: Callable[..., float], *args: Number) -> Number:
    """A function of floats, applied to each formula's numbers."""
    if not any(isinstance(arg, Batch) for arg in args):
        return Fraction(function(*map(float, args)))
    columns = (column.tolist() for column in np.broadcast_arrays(*map(rounded, args)))
    return Batch.of(value.as_integer_ratio() for value in map(function, *columns))


def each(function: Callable[[Fraction], Fraction], number: Number) -> Number:
    """A function of a fraction, applied to each formula's number."""
    if not isinstance(number, Batch):
        return function(number)
    values = map(function, map(Fraction, number.above, number.below))
    return Batch.of(value.as_integer_ratio() for value in values)


def bits(number: Number) -> int:
    """The length of the longest numerator or denominator."""
    above, below = _parts(number)
    if isinstance(number, Batch):
        above, below = np.abs(above).max(), below.max()
    return int(max(above.bit_length(), below.bit_length()))
