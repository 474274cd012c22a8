"""Utilities of many flows as compositions of a few convex and concave functions.

Each rule of composition is checked as a term is built, so a term may stand for its own hypograph.
"""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats, Values

CONCAVE, AFFINE, CONVEX = -1, 0, 1


class NotConicError(Exception):
    """The rules of composition do not show that this function is concave."""


class Term(NamedTuple):
    """One function of x for each flow.

    `op` and its `numbers`: "affine" (slope, intercept); "lines" (slopes, intercepts), the least of
    a stack of lines; "scale" (factor); "power" (exponent); and "sum", "min", "log", "exp".
    """

    op: str
    shape: int
    args: tuple["Term", ...] = ()
    numbers: tuple[Values, ...] = ()

    @property
    def constant(self) -> bool:
        return self.op == "affine" and not np.any(self.numbers[0])

    def at(self, x: Floats) -> Floats:
        args = [arg.at(x) for arg in self.args]
        if self.op in ("affine", "lines"):
            lines = self.numbers[0] * x + self.numbers[1]
            return np.asarray(lines if self.op == "affine" else lines.min(axis=0))
        return np.asarray(_FUNCTIONS[self.op](*args, *self.numbers))


_FUNCTIONS: dict[str, np.ufunc] = {
    "scale": np.multiply,
    "power": np.power,
    "sum": np.add,
    "min": np.minimum,
    "log": np.log,
    "exp": np.exp,
}


def affine(slope: Values, intercept: Values) -> Term:
    return Term("affine", AFFINE, (), (slope, intercept))


def add(one: Term, other: Term) -> Term:
    if one.op == other.op == "affine":
        return affine(*map(np.add, one.numbers, other.numbers))
    _require(one.shape * other.shape >= 0)
    return Term("sum", one.shape or other.shape, (one, other))


def scale(term: Term, factor: Values) -> Term:
    if term.op == "affine":
        return affine(factor * term.numbers[0], factor * term.numbers[1])
    if not np.any(factor):
        return affine(0.0, 0.0)
    if term.op == "scale":
        return scale(term.args[0], factor * term.numbers[0])
    return Term("scale", term.shape * sign_of(factor), (term,), (factor,))


def minimum(one: Term, other: Term) -> Term:
    _require(CONVEX not in (one.shape, other.shape))
    return Term("min", CONCAVE, (one, other))


def log(term: Term) -> Term:
    _require(term.shape != CONVEX)
    return Term("log", CONCAVE, (term,))


def exp(term: Term) -> Term:
    _require(term.shape != CONCAVE)
    return Term("exp", CONVEX, (term,))


def power(term: Term, exponent: Values) -> Term:
    """A power of a term that is never negative, or the square of an affine one."""
    if np.all(exponent == 1):
        return term
    if sign_of(exponent - 1) > 0:
        _require(term.shape != CONCAVE)
        return Term("power", CONVEX, (term,), (exponent,))
    _require(term.shape != CONVEX)
    return Term("power", -sign_of(exponent), (term,), (exponent,))


def multiply(one: Term, other: Term) -> Term:
    """A constant multiple, a product of lines, or a ratio of lines such as a queue's delay."""
    if other.constant or one.op != "affine":
        one, other = other, one
    _require(one.op == "affine")
    a, b = one.numbers
    if one.constant:
        return scale(other, b)
    if other.op == "affine":
        c, d = other.numbers
        return add(scale(power(affine(1.0, 0.0), 2), a * c), affine(a * d + b * c, b * d))
    if other.op == "scale":
        return multiply(scale(one, other.numbers[0]), other.args[0])
    _require(other.op == "power" and other.args[0].op == "affine")
    # (a x + b) u^p, for u = c x + d, is a sum of two powers of u.
    (base,), (exponent,) = other.args, other.numbers
    c, d = base.numbers
    _require(bool(np.all(c != 0)) and not np.any(exponent == 2))
    higher = affine(0.0, 1.0) if np.all(exponent == -1) else power(base, exponent + 1)
    return add(scale(higher, a / c), scale(other, b - a * d / c))


def sign_of(numbers: Values) -> int:
    """The sign that all the numbers share; zero counts as either."""
    if np.all(numbers >= 0):
        return 1
    _require(bool(np.all(numbers <= 0)))
    return -1


def _require(holds: bool) -> None:
    if not holds:
        raise NotConicError
