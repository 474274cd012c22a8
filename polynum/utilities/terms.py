"""A formula as a sum of terms, each a coefficient times one of a few basic functions.

The arithmetic is rational, so that no cancellation can turn one function into another. A rewriting
that would add cancellation of its own, as expanding (x - 1e7)^2 would, is not made.

A key p is x^p, with whole powers as ints. The others are ("log", offset), ("log1p", scale),
("exp", a, b), ("logistic", a, b), ("rational", a, n), ("xlogx",), and those of broken lines.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from polynum.utilities import broken_lines
from polynum.utilities.broken_lines import Terms
from polynum.utilities.formulas.batch import Number
from polynum.utilities.formulas.constants import bounded, check_exponent, fold
from polynum.utilities.formulas.expression import Node

XLOGX = ("xlogx",)
_LOG = ("log", 0)
_ZERO, _ONE = Fraction(0), Fraction(1)
_MAX_PRODUCTS = 11_000


class NoClassError(Exception):
    """The formula is none of the classes."""


def terms_of(node: Node, signed: bool) -> Terms:
    if node.op == "number":
        return {0: node.number}
    if node.op == "x":
        return {1: _ONE}
    if node.op in ("rise", "fall") and not signed:
        return {(node.op, node.number): _ONE}
    if node.op not in _RULES:
        raise NoClassError
    args = [terms_of(arg, signed) for arg in node.args]
    if all(map(_is_constant, args)):
        return {0: fold(node.op, *[arg.get(0, _ZERO) for arg in args])}
    if signed and not _keeps_polynomials(node.op, args[0], args[-1]):
        raise NoClassError
    return _RULES[node.op](*args)


def _keeps_polynomials(op: str, first: Terms, last: Terms) -> bool:
    """And expands no product of sums, whose terms cancel at negative x."""
    if op == "^":
        return len(first) == 1 and _is_constant(last) and is_whole(last.get(0, _ZERO))
    if op in ("*", "/"):
        return _is_constant(last) or (op == "*" and min(len(first), len(last)) <= 1)
    return op in ("+", "-", "neg")


def _is_constant(terms: Terms) -> bool:
    return not terms or (len(terms) == 1 and 0 in terms)


def is_whole(key: Any) -> bool:
    return not isinstance(key, tuple) and key >= 0 and key.denominator == 1


def _key(power: Number) -> Number:
    return int(power) if power.denominator == 1 else power


def _may_cancel(terms: Terms) -> bool:
    return len(terms) > 1 and bool(min(terms.values()) < 0 < max(terms.values()))


def single(terms: Terms) -> tuple[Any, Number]:
    """The one term besides the constant."""
    others = [term for term in terms.items() if term[0] != 0]
    if len(others) != 1 or not others[0][1]:
        raise NoClassError
    return others[0]


def _affine(terms: Terms) -> tuple[Number, Number]:
    key, slope = single(terms)
    if key != 1:
        raise NoClassError
    return slope, terms.get(0, _ZERO)


def _add(left: Terms, right: Terms) -> Terms:
    total = dict(left)
    for key, coefficient in right.items():
        total[key] = bounded(total[key] + coefficient) if key in total else coefficient
    # Other terms stay when they cancel: they still limit where the formula is defined.
    return {key: value for key, value in total.items() if value or not is_whole(key)}


def _scale(terms: Terms, factor: Number) -> Terms:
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
    for rate, logarithm in ((left, right), (right, left)):
        if rate.keys() == {1} and logarithm.keys() - {0} == {_LOG}:
            return _scale({XLOGX: logarithm[_LOG], 1: logarithm.get(0, _ZERO)}, rate[1])
    powers_only = all(not isinstance(key, tuple) and key >= 0 for key in (*left, *right))
    if not powers_only or len(left) * len(right) > _MAX_PRODUCTS:
        raise NoClassError
    check_exponent(max(left) + max(right))
    if _may_cancel(left) and _may_cancel(right):
        raise NoClassError
    product: Terms = {}
    for power, coefficient in left.items():
        for other_power, other_coefficient in right.items():
            key = _key(power + other_power)
            product[key] = bounded(product.get(key, _ZERO) + coefficient * other_coefficient)
    return _add({}, product)


def _divide(above: Terms, below: Terms) -> Terms:
    if _is_constant(below):
        return _scale(above, fold("/", _ONE, below.get(0, _ZERO)))
    key, factor = single(below)
    base = below.get(0, _ZERO)
    if not base and not isinstance(key, tuple):
        return _multiply(above, {-key: 1 / factor})
    if base * factor <= 0 or not above.keys() <= {0, key}:
        raise NoClassError
    # (p + q t) / (base + factor t) runs from p / base at t = 0 to q / factor as t grows.
    start, end = above.get(0, _ZERO) / base, above.get(key, _ZERO) / factor
    if isinstance(key, tuple):
        if key[0] != "exp":
            raise NoClassError
        a, b = key[1], key[2] + fold("log", factor / base)
        # The constant is the end nearer to zero, which the rest can't cancel.
        if abs(start) < abs(end) or (abs(start) == abs(end) and a > 0):
            return {0: start, ("logistic", a, b): end - start}
        return {0: end, ("logistic", -a, -b): start - end}
    if key < 0 or abs(start) > abs(end):
        raise NoClassError
    return {0: start, ("rational", base / factor, key): end - start}


def _power(base: Terms, exponent_terms: Terms) -> Terms:
    if not _is_constant(exponent_terms):
        if not _is_constant(base):
            raise NoClassError
        return _exp(_scale(exponent_terms, fold("log", base.get(0, _ZERO))))
    exponent = exponent_terms.get(0, _ZERO)
    check_exponent(exponent)
    if len(base) == 1:
        key, coefficient = single(base)
        if isinstance(key, tuple) or not exponent or (coefficient < 0 and exponent.denominator > 1):
            raise NoClassError
        power = key * exponent
        check_exponent(power)
        factor = coefficient if coefficient == 1 else fold("^", coefficient, exponent)
        return {_key(power): factor}
    if exponent == -1:
        return _divide({0: _ONE}, base)
    if not is_whole(exponent) or not exponent:
        raise NoClassError
    result = base
    for _ in range(int(exponent) - 1):
        result = _multiply(result, base)
    return result


def _log(terms: Terms, *, plus_one: bool = False) -> Terms:
    key, factor = single(terms)
    offset = terms.get(0, _ZERO) + plus_one
    if factor < 0 or isinstance(key, tuple) or (offset and key != 1):
        raise NoClassError
    if factor == 1 and not plus_one:
        return {("log", offset): _ONE * key}
    if offset >= 1:
        return {("log1p", factor / offset): _ONE, 0: fold("log", offset)}
    return {("log", offset / factor if offset else 0): _ONE * key, 0: fold("log", factor)}


def _exp(terms: Terms) -> Terms:
    return {("exp", *_affine(terms)): _ONE}


def _maximum(left: Terms, right: Terms) -> Terms:
    excess = _add(right, _negate(left))
    if not broken_lines.is_line(excess, jumps=False):
        raise NoClassError
    return _add(left, broken_lines.positive_part(excess))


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
    "log1p": lambda terms: _log(terms, plus_one=True),
    "abs": lambda terms: _maximum(terms, _negate(terms)),
    "max": _maximum,
    "min": lambda left, right: _negate(_maximum(_negate(left), _negate(right))),
}
