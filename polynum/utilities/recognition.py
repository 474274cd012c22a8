"""Recognize a formula as one of the utility classes plus a constant.

A formula is read as a sum of terms, each a coefficient times one of a few basic functions. The
arithmetic is rational, so that no cancellation can turn one function into another. A rewriting
that would add cancellation of its own, as expanding (x - 1e7)^2 would, is not made.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from polynum.common.arrays import Values
from polynum.formulas.batch import Number, rounded
from polynum.formulas.constants import bounded, check_exponent, fold, is_moderate
from polynum.formulas.expression import Node
from polynum.utilities import broken_lines, kinds
from polynum.utilities.broken_lines import Terms
from polynum.utilities.kinds.scaled import Entropy, ScaledLog

# In `Terms` a key p is x^p, with whole powers as ints. The others are ("log", offset), ("log1p",
# scale), ("exp", a, b), ("logistic", a, b), ("rational", a, n), ("xlogx",), and those of broken
# lines.

_ZERO, _ONE = Fraction(0), Fraction(1)
_LOG, _XLOGX = ("log", 0), ("xlogx",)
_MAX_PRODUCTS = 11_000
_RANGE = 1e100  # a coefficient past it would leave a power of x to overflow in its place


class Match(NamedTuple):
    utility: kinds.Utility
    constant: Values


class _NoClassError(Exception):
    """The formula is none of the classes."""


def match(tree: Node, *, signed: bool = False) -> Match | None:
    """The class that equals a folded formula for x >= 0, or for every x if `signed`."""
    try:
        return _classify(_terms(tree, signed))
    except (_NoClassError, OverflowError):
        return None


def _classify(terms: Terms) -> Match:
    constant = terms.get(0, _ZERO)
    if terms.keys() <= {0, 1}:
        return _found(kinds.Linear, [terms.get(1, _ZERO)], constant)
    if all(_is_whole(key) for key in terms):
        return _found(kinds.Polynomial, [terms.get(k, _ZERO) for k in range(max(terms) + 1)])
    if broken_lines.is_line(terms, jumps=True) and (line := broken_lines.corners(terms)):
        if (rungs := broken_lines.rungs(line)) is not None:
            return _found(kinds.Steps, rungs)
        return _found(kinds.PiecewiseLinear, [entry for corner in line for entry in corner])
    if (bend := terms.get(_XLOGX)) and terms.keys() <= {0, 1, _XLOGX}:
        shift = terms.get(1, _ZERO) / bend
        if abs(shift) < 100 and is_moderate(bend, _RANGE):
            scale = fold("exp", shift)
            return Match(Entropy.of(rounded(bend / scale), rounded(scale)), rounded(constant))
    key, weight = _single(terms)
    if not isinstance(key, tuple):
        if 100 * abs(key) < 1:  # the power would lose its digits in alpha
            raise _NoClassError
        return _found(kinds.AlphaFair, [1 - key, weight * key], constant)
    if key[0] == "log":
        return _found(kinds.Log, [weight, _ONE * key[1]], constant)
    if key[0] == "log1p" and is_moderate(key[1], _RANGE):
        return Match(ScaledLog.of(rounded(weight), rounded(key[1])), rounded(constant))
    if key[0] not in ("logistic", "rational"):
        raise _NoClassError
    kind = kinds.Logistic if key[0] == "logistic" else kinds.RationalSigmoid
    return _found(kind, [key[1], key[2], weight], constant)


def _found(kind: type[kinds.Utility], row: list[Number], constant: Number = _ZERO) -> Match:
    if not all(is_moderate(entry, _RANGE) for entry in row):
        raise _NoClassError
    table = np.array(np.broadcast_arrays(*map(rounded, row)))
    return Match(kind.of_table(table.reshape(len(row), -1)), rounded(constant))


def _terms(node: Node, signed: bool) -> Terms:
    if node.op == "number":
        return {0: node.number}
    if node.op == "x":
        return {1: _ONE}
    if node.op in ("rise", "fall") and not signed:
        return {(node.op, node.number): _ONE}
    if node.op not in _RULES:
        raise _NoClassError
    args = [_terms(arg, signed) for arg in node.args]
    if all(map(_is_constant, args)):
        return {0: fold(node.op, *[arg.get(0, _ZERO) for arg in args])}
    if signed and not _keeps_polynomials(node.op, args[0], args[-1]):
        raise _NoClassError
    return _RULES[node.op](*args)


def _keeps_polynomials(op: str, first: Terms, last: Terms) -> bool:
    """And expands no product of sums, whose terms cancel at negative x."""
    if op == "^":
        return len(first) == 1 and _is_constant(last) and _is_whole(last.get(0, _ZERO))
    if op in ("*", "/"):
        return _is_constant(last) or (op == "*" and min(len(first), len(last)) <= 1)
    return op in ("+", "-", "neg")


def _is_constant(terms: Terms) -> bool:
    return not terms or (len(terms) == 1 and 0 in terms)


def _is_whole(key: Any) -> bool:
    return not isinstance(key, tuple) and key >= 0 and key.denominator == 1


def _key(power: Number) -> Number:
    return int(power) if power.denominator == 1 else power


def _may_cancel(terms: Terms) -> bool:
    return len(terms) > 1 and bool(min(terms.values()) < 0 < max(terms.values()))


def _single(terms: Terms) -> tuple[Any, Number]:
    """The one term besides the constant."""
    others = [term for term in terms.items() if term[0] != 0]
    if len(others) != 1 or not others[0][1]:
        raise _NoClassError
    return others[0]


def _affine(terms: Terms) -> tuple[Number, Number]:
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
            return _scale({_XLOGX: logarithm[_LOG], 1: logarithm.get(0, _ZERO)}, rate[1])
    powers_only = all(not isinstance(key, tuple) and key >= 0 for key in (*left, *right))
    if not powers_only or len(left) * len(right) > _MAX_PRODUCTS:
        raise _NoClassError
    check_exponent(max(left) + max(right))
    if _may_cancel(left) and _may_cancel(right):
        raise _NoClassError
    product: Terms = {}
    for power, coefficient in left.items():
        for other_power, other_coefficient in right.items():
            key = _key(power + other_power)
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
        a, b = key[1], key[2] + fold("log", factor / base)
        # The constant is the end nearer to zero, which the rest can't cancel.
        if abs(start) < abs(end) or (abs(start) == abs(end) and a > 0):
            return {0: start, ("logistic", a, b): end - start}
        return {0: end, ("logistic", -a, -b): start - end}
    if key < 0 or abs(start) > abs(end):
        raise _NoClassError
    return {0: start, ("rational", base / factor, key): end - start}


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
        return {_key(power): factor}
    if exponent == -1:
        return _divide({0: _ONE}, base)
    if not _is_whole(exponent) or not exponent:
        raise _NoClassError
    result = base
    for _ in range(int(exponent) - 1):
        result = _multiply(result, base)
    return result


def _log(terms: Terms, *, plus_one: bool = False) -> Terms:
    key, factor = _single(terms)
    offset = terms.get(0, _ZERO) + plus_one
    if factor < 0 or isinstance(key, tuple) or (offset and key != 1):
        raise _NoClassError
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
        raise _NoClassError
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
