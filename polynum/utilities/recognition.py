"""Recognize a formula as one of the utility classes plus a constant.

A formula is read as a sum of terms, each a coefficient times one of a few basic functions. The
arithmetic is rational, so that no cancellation can turn one function into another.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from polynum.formulas.constants import bounded, check_exponent, fold
from polynum.formulas.expression import Node
from polynum.utilities.kinds import (
    AlphaFair,
    Linear,
    Log,
    Logistic,
    PiecewiseLinear,
    Polynomial,
    RationalSigmoid,
    Utility,
)

# A key p is x^p. The others are ("log", offset), ("exp", a, b), ("logistic", a, b),
# ("rational", a, n), and ("ramp", k), which is max(0, x - k). Fractions are slow to hash, so whole
# powers are ints, and the numbers of all but ramps are floats.
Terms: TypeAlias = dict[Any, Fraction]

_ZERO, _ONE = Fraction(0), Fraction(1)
_MAX_PRODUCTS = 11_000


class Match(NamedTuple):
    kind: type[Utility]
    row: tuple[float, ...]
    constant: float


class _NoClassError(Exception):
    """The formula is none of the classes."""


def match(tree: Node, *, signed: bool = False) -> Match | None:
    """The class that equals the formula for x >= 0, or for every x if `signed`."""
    try:
        terms = _terms(tree, signed)
        constant = float(terms.pop(0, _ZERO))
        return _classify(terms, constant)
    except (_NoClassError, OverflowError):
        return None


def _classify(terms: Terms, constant: float) -> Match:
    if terms.keys() <= {1}:
        return Match(Linear, (float(terms.get(1, _ZERO)),), constant)
    if all(_is_whole(key) for key in terms):
        higher = (float(terms.get(power, _ZERO)) for power in range(1, int(max(terms)) + 1))
        return Match(Polynomial, (constant, *higher), 0.0)
    if _is_piecewise(terms):
        return Match(PiecewiseLinear, _segments({**terms, 0: Fraction(constant)}), 0.0)
    key, weight = _single(terms)
    if not isinstance(key, tuple):
        return Match(AlphaFair, (float(1 - key), float(weight * key)), constant)
    if key[0] == "log":
        return Match(Log, (float(weight), float(key[1])), constant)
    if key[0] == "exp":
        raise _NoClassError
    kind = Logistic if key[0] == "logistic" else RationalSigmoid
    return Match(kind, (float(key[1]), float(key[2]), float(weight)), constant)


def _terms(node: Node, signed: bool) -> Terms:
    if node.op == "number":
        return {0: node.number}
    if node.op == "x":
        return {1: _ONE}
    args = [_terms(arg, signed) for arg in node.args]
    if all(map(_is_constant, args)):
        return {0: fold(node.op, *[arg.get(0, _ZERO) for arg in args])}
    if signed and not _keeps_polynomials(node.op, args[-1]):
        raise _NoClassError
    return _RULES[node.op](*args)


def _keeps_polynomials(op: str, last: Terms) -> bool:
    if op in ("/", "^"):
        return _is_constant(last) and (op == "/" or _is_whole(last.get(0, _ZERO)))
    return op in ("+", "-", "*", "neg")


def _is_constant(terms: Terms) -> bool:
    return not terms or (len(terms) == 1 and 0 in terms)


def _is_whole(key: Any) -> bool:
    return not isinstance(key, tuple) and key >= 0 and key.denominator == 1


def _is_piecewise(terms: Terms) -> bool:
    return all(key in (0, 1) or (isinstance(key, tuple) and key[0] == "ramp") for key in terms)


def _single(terms: Terms) -> tuple[Any, Fraction]:
    """The one term besides the constant."""
    others = [term for term in terms.items() if term[0] != 0]
    if len(others) != 1 or not others[0][1]:
        raise _NoClassError
    return others[0]


def _affine(terms: Terms) -> tuple[Fraction, Fraction]:
    key, slope = _single(terms)
    if key != 1:
        raise _NoClassError
    return slope, terms.get(0, _ZERO)


def _add(left: Terms, right: Terms) -> Terms:
    total = dict(left)
    for key, coefficient in right.items():
        total[key] = bounded(total[key] + coefficient) if key in total else coefficient
    # Other terms stay when they cancel: they still limit where the formula is defined.
    return {key: value for key, value in total.items() if value or not _is_whole(key)}


def _scale(terms: Terms, factor: Fraction) -> Terms:
    return {
        key: factor if value is _ONE else bounded(value * factor) for key, value in terms.items()
    }


def _negate(terms: Terms) -> Terms:
    return {key: -value for key, value in terms.items()}


def _multiply(left: Terms, right: Terms) -> Terms:
    for constant, other in ((left, right), (right, left)):
        if _is_constant(constant):
            factor = constant.get(0, _ZERO)
            return _scale(other, factor) if factor else _add({}, _scale(other, factor))
    powers_only = all(not isinstance(key, tuple) and key >= 0 for key in (*left, *right))
    if not powers_only or len(left) * len(right) > _MAX_PRODUCTS:
        raise _NoClassError
    check_exponent(max(left) + max(right))
    product: Terms = {}
    for power, coefficient in left.items():
        for other_power, other_coefficient in right.items():
            key = power + other_power
            product[key] = bounded(product.get(key, _ZERO) + coefficient * other_coefficient)
    return _add({}, product)


def _divide(above: Terms, below: Terms) -> Terms:
    if _is_constant(below):
        return _scale(above, fold("/", _ONE, below.get(0, _ZERO)))
    key, factor = _single(below)
    base = below.get(0, _ZERO)
    if not base and not isinstance(key, tuple):
        return _multiply(above, {-key: 1 / factor})
    if base * factor <= 0 or not above.keys() <= {0, key}:
        raise _NoClassError
    # (p + q t) / (base + factor t) runs from p / base at t = 0 to q / factor as t grows.
    start, end = above.get(0, _ZERO) / base, above.get(key, _ZERO) / factor
    if isinstance(key, tuple):
        if key[0] != "exp":
            raise _NoClassError
        a, b = key[1], key[2] + (float(fold("log", factor / base)) if factor != base else 0)
        if a > 0:
            return {0: start, ("logistic", a, b): end - start}
        return {0: end, ("logistic", -a, -b): start - end}
    if key < 0:
        raise _NoClassError
    return {0: start, ("rational", float(base / factor), float(key)): end - start}


def _power(base: Terms, exponent_terms: Terms) -> Terms:
    if not _is_constant(exponent_terms):
        if not _is_constant(base):
            raise _NoClassError
        return _exp(_scale(exponent_terms, fold("log", base.get(0, _ZERO))))
    exponent = exponent_terms.get(0, _ZERO)
    check_exponent(exponent)
    if len(base) == 1:
        key, coefficient = _single(base)
        if isinstance(key, tuple) or not exponent or (coefficient < 0 and exponent.denominator > 1):
            raise _NoClassError
        power = key * exponent
        check_exponent(power)
        factor = coefficient if coefficient == 1 else fold("^", coefficient, exponent)
        return {int(power) if power.denominator == 1 else power: factor}
    if exponent == -1:
        return _divide({0: _ONE}, base)
    if not _is_whole(exponent) or not exponent:
        raise _NoClassError
    if exponent > 3 and min(base.values()) < 0 < max(base.values()):
        check_exponent(exponent * max((key for key in base if _is_whole(key)), default=0))
        raise _NoClassError  # expanded, (x - 5)^20 would lose all its digits to cancellation
    result = base
    for _ in range(int(exponent) - 1):
        result = _multiply(result, base)
    return result


def _log(terms: Terms) -> Terms:
    key, factor = _single(terms)
    offset = terms.get(0, _ZERO)
    if factor < 0 or isinstance(key, tuple) or (offset and key != 1):
        raise _NoClassError
    if factor == 1:
        return {("log", float(offset)): Fraction(key)}
    return {("log", float(offset / factor)): Fraction(key), 0: fold("log", factor)}


def _exp(terms: Terms) -> Terms:
    return {("exp", *map(float, _affine(terms))): _ONE}


def _tanh(terms: Terms) -> Terms:
    slope, offset = map(float, _affine(terms))
    sign = 1 if slope > 0 else -1
    return {("logistic", 2 * sign * slope, 2 * sign * offset): 2 * sign * _ONE, 0: -sign * _ONE}


def _corners(terms: Terms) -> list[tuple[Fraction, Fraction, Fraction]]:
    """Each corner of a piecewise-linear sum, from x = 0 on: its place, value and next slope."""
    corners = [(_ZERO, terms.get(0, _ZERO), terms.get(1, _ZERO))]
    for key in sorted(key for key in terms if isinstance(key, tuple) and terms[key]):
        place, value, slope = corners[-1]
        corners.append((key[1], value + slope * (key[1] - place), slope + terms[key]))
    return corners


def _segments(terms: Terms) -> tuple[float, ...]:
    return tuple(float(entry) for corner in _corners(terms) for entry in corner)


def _positive_part(terms: Terms) -> Terms:
    if not _is_piecewise(terms):
        raise _NoClassError
    corners = _corners(terms)
    slopes: list[tuple[Fraction, Fraction]] = []
    for index, (place, value, slope) in enumerate(corners):
        slopes.append((place, slope if (value, slope) > (_ZERO, _ZERO) else _ZERO))
        if value * slope < 0:
            root = place - value / slope
            if index + 1 == len(corners) or root < corners[index + 1][0]:
                slopes.append((root, max(slope, _ZERO)))
    ramps: Terms = {
        ("ramp", place): after - before
        for (_, before), (place, after) in pairwise(slopes)
        if after != before
    }
    return {0: max(corners[0][1], _ZERO), 1: slopes[0][1], **ramps}


def _maximum(left: Terms, right: Terms) -> Terms:
    return _add(left, _positive_part(_add(right, _negate(left))))


def _no_class(_: Terms) -> Terms:
    raise _NoClassError


_RULES: dict[str, Callable[..., Terms]] = {
    "+": _add,
    "-": lambda left, right: _add(left, _negate(right)),
    "neg": _negate,
    "*": _multiply,
    "/": _divide,
    "^": _power,
    "sqrt": lambda terms: _power(terms, {0: Fraction(1, 2)}),
    "log": _log,
    "exp": _exp,
    "tanh": _tanh,
    "atan": _no_class,
    "max": _maximum,
    "min": lambda left, right: _negate(_maximum(_negate(left), _negate(right))),
}
