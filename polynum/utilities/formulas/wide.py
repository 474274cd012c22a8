"""Arrays of numbers that neither overflow nor underflow, for the inner values of a formula.

log(2 + exp(x)) is an ordinary number at x = 1000, though exp(x) is no float.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from polynum.common.arrays import EPS, Bools, Floats, Values

_Result = TypeVar("_Result")

_LOG_2 = float(np.log(2))
_FLOAT_EXPONENT = 1000  # up to this exponent a number and its neighbours are normal floats
_FLOAT_LOG = 690.0  # and up to this one, exp is such a number
_VAST = 2.0**52
_MAX_EXPONENT = 1e300  # past it a number is infinite or zero after all


class Wide(NDArrayOperatorsMixin):
    """mantissa * 2^exponent, for numpy's operators and those functions that formulas use.

    An exponent too vast to count in ones is kept apart, as the imaginary part of `exponent`. So
    x exp(x) / exp(x) is x at any rate.
    """

    __slots__ = ("exponent", "mantissa")

    def __init__(self, number: Values, exponent: Values = 0.0) -> None:
        self.mantissa, shift = np.frexp(number)
        self.exponent = np.where(self.mantissa == 0, -np.inf, exponent + shift)

    @staticmethod
    def of(number: Values) -> "Wide":
        return number if isinstance(number, Wide) else Wide(np.asarray(number, float))

    @staticmethod
    def _normal(mantissa: Floats, exponent: Floats) -> "Wide":
        number = object.__new__(Wide)
        number.mantissa, number.exponent = mantissa, exponent
        return number

    @property
    def binade(self) -> Floats:
        return np.asarray(_total(self.exponent))

    def floats(self) -> Floats:
        return _shifted(self.mantissa, np.fmin(self.binade, 1100))

    @property
    def fits(self) -> Bools:
        special = (self.mantissa == 0) | ~np.isfinite(self.mantissa)
        return np.asarray((np.abs(self.binade) <= _FLOAT_EXPONENT) | special)

    def widened(self, share: Values) -> "Wide":
        """Moved up by this share of its size, or down; and by more where the exponent is vast."""
        growth = share * np.sign(self.mantissa)
        fits = self.fits
        if fits.all():
            return Wide(self.mantissa * (1 + growth), self.exponent)
        drift = np.where(fits, 0.0, growth * np.abs(self.binade))
        return _times_exp2(self.mantissa * (1 + growth), self.exponent, drift)

    def __array_ufunc__(self, function: Any, _method: str, *inputs: Any) -> Any:
        if function is np.power:
            return _power(self, inputs[1])
        args = [Wide.of(arg) for arg in inputs]
        if function in _COMPARISONS:
            return function(*_aligned(*args)[:2])
        if function in _SELECTIONS:
            one, other, _ = _aligned(*args)
            chosen = function(one, other)
            return _where((chosen == one) | (np.isnan(chosen) & np.isnan(one)), *args)
        if function in (np.isnan, np.isinf):
            return function(self.mantissa)
        if function in (np.negative, np.absolute):
            return Wide._normal(function(self.mantissa), self.exponent)
        if function in _LIKE_THE_IDENTITY_AT_ZERO:
            return _where(self.binade < -60, self, _LIKE_THE_IDENTITY_AT_ZERO[function](self))
        return _FUNCTIONS[function](*args)

    def __array_function__(self, function: Any, _types: Any, args: Any, _keywords: Any) -> Any:
        return _where(*args) if function is np.where else NotImplemented


def in_full_range(compute: Callable[[Callable[[Floats], Values]], _Result]) -> _Result:
    """`compute(lift)` on floats, or again on wide numbers if anything in it leaves their range."""
    try:
        with np.errstate(all="ignore", over="raise", under="raise"):
            return compute(np.asarray)
    except FloatingPointError:
        with np.errstate(all="ignore"):
            return compute(Wide.of)


def as_float(number: Values) -> Values:
    return number.floats() if isinstance(number, Wide) else number


def _total(exponent: Values) -> Values:
    return exponent.real + exponent.imag if exponent.dtype.kind == "c" else exponent


def _shifted(mantissa: Floats, by: Floats) -> Floats:
    return np.asarray(np.ldexp(mantissa, np.fmax(by, -1100).astype(np.int32)))


def _aligned(one: Wide, other: Wide) -> tuple[Floats, Floats, Floats]:
    lead = _total(one.exponent - other.exponent)
    left = _shifted(one.mantissa, np.minimum(lead, 0))
    right = _shifted(other.mantissa, np.minimum(-lead, 0))
    return left, right, np.where(lead < 0, other.exponent, one.exponent)


def _where(mask: Bools, yes: Values, no: Values) -> Wide:
    yes, no = Wide.of(yes), Wide.of(no)
    mantissa = np.where(mask, yes.mantissa, no.mantissa)
    return Wide._normal(mantissa, np.where(mask, yes.exponent, no.exponent))


def _add(one: Wide, other: Wide) -> Wide:
    left, right, top = _aligned(one, other)
    return Wide(left + right, top)


def _times_exp2(mantissa: Floats, whole: Values, rest: Floats) -> Wide:
    carried = np.rint(rest)
    mantissa = mantissa * np.exp2(rest - carried)
    if (vast := np.abs(carried) >= _VAST).any():
        carried = carried * np.where(vast, 1j, 1)
    return Wide(mantissa, whole + carried)


def _power(base: Wide, n: Values) -> Wide:
    # With n split in two, the larger product is exact for as long as the base is a float.
    exponent = np.where(np.isfinite(base.mantissa) & (base.mantissa != 0), base.exponent, 0.0)
    vast = np.clip(exponent.imag, -1e3 * _MAX_EXPONENT, 1e3 * _MAX_EXPONENT)
    exponent = exponent.real
    short = np.rint(n * 2.0**30) / 2.0**30
    whole = np.rint(exponent * short)
    rest = exponent * short - whole + exponent * (n - short)
    power = _times_exp2(np.power(base.mantissa, n), whole, rest)
    return _times_exp2(power.mantissa, power.exponent, vast * n) if vast.any() else power


def _exp(number: Wide) -> Wide:
    u = number.floats()
    plain = ~((np.abs(u) > _FLOAT_LOG) & (np.abs(u) < _MAX_EXPONENT))
    return _times_exp2(np.where(plain, np.exp(u), 1.0), 0.0, np.where(plain, 0.0, u / _LOG_2))


def _log(number: Wide) -> Wide:
    far = np.log(number.mantissa) + number.binade * _LOG_2
    return Wide(np.where(number.fits, np.log(number.floats()), far))


def _on_floats(function: Any) -> Callable[[Wide], Wide]:
    return lambda number: Wide(function(number.floats()))


_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
_SELECTIONS = {np.minimum, np.maximum, np.fmin, np.fmax}
_LIKE_THE_IDENTITY_AT_ZERO: dict[Any, Callable[[Wide], Wide]] = {
    np.log1p: lambda u: _where(u > 1 / EPS, _log(u), np.log1p(u.floats())),
    np.expm1: lambda u: _where(u > _FLOAT_LOG, _exp(u), np.expm1(u.floats())),
    **{function: _on_floats(function) for function in (np.tanh, np.arctan, np.sin)},
}
_FUNCTIONS: dict[Any, Callable[..., Wide]] = {
    np.add: _add,
    np.subtract: lambda one, other: _add(one, -other),
    np.multiply: lambda a, b: Wide(a.mantissa * b.mantissa, a.exponent + b.exponent),
    np.exp: _exp,
    np.log: _log,
    np.cosh: lambda u: (_exp(u) + _exp(-u)) * 0.5,
    np.cos: _on_floats(np.cos),
}
