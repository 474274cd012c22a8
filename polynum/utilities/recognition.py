"""Recognize a formula as one of the utility classes plus a constant."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Values
from polynum.utilities import broken_lines, kinds
from polynum.utilities.broken_lines import Terms
from polynum.utilities.formulas.batch import Number, rounded
from polynum.utilities.formulas.constants import fold, is_moderate
from polynum.utilities.formulas.expression import Node
from polynum.utilities.kinds.scaled import Entropy, ScaledLog
from polynum.utilities.terms import XLOGX, NoClassError, is_whole, single, terms_of

_ZERO, _ONE = Fraction(0), Fraction(1)
_RANGE = 1e100  # a coefficient past it would leave a power of x to overflow in its place


class Match(NamedTuple):
    utility: kinds.Utility
    constant: Values


def match(tree: Node, *, signed: bool = False) -> Match | None:
    """The class that equals a folded formula for x >= 0, or for every x if `signed`."""
    try:
        return _classify(terms_of(tree, signed))
    except (NoClassError, OverflowError):
        return None


def _classify(terms: Terms) -> Match:
    constant = terms.get(0, _ZERO)
    if terms.keys() <= {0, 1}:
        return _found(kinds.Linear, [terms.get(1, _ZERO)], constant)
    if all(is_whole(key) for key in terms):
        return _found(kinds.Polynomial, [terms.get(k, _ZERO) for k in range(max(terms) + 1)])
    if broken_lines.is_line(terms, jumps=True) and (line := broken_lines.corners(terms)):
        if (rungs := broken_lines.rungs(line)) is not None:
            return _found(kinds.Steps, rungs)
        return _found(kinds.PiecewiseLinear, [entry for corner in line for entry in corner])
    if (weight := terms.get(XLOGX)) and terms.keys() <= {0, 1, XLOGX}:
        shift = terms.get(1, _ZERO) / weight
        if abs(shift) < 100 and is_moderate(weight, _RANGE):
            scale = fold("exp", shift)
            return Match(Entropy.of(rounded(weight / scale), rounded(scale)), rounded(constant))
    key, weight = single(terms)
    if not isinstance(key, tuple):
        if 100 * abs(key) < 1:  # the power would lose its digits in alpha
            raise NoClassError
        return _found(kinds.AlphaFair, [1 - key, weight * key], constant)
    if key[0] == "log":
        return _found(kinds.Log, [weight, _ONE * key[1]], constant)
    if key[0] == "log1p" and is_moderate(key[1], _RANGE):
        return Match(ScaledLog.of(rounded(weight), rounded(key[1])), rounded(constant))
    if key[0] not in ("logistic", "rational"):
        raise NoClassError
    kind = kinds.Logistic if key[0] == "logistic" else kinds.RationalSigmoid
    return _found(kind, [key[1], key[2], weight], constant)


def _found(kind: type[kinds.Utility], row: list[Number], constant: Number = _ZERO) -> Match:
    if not all(is_moderate(entry, _RANGE) for entry in row):
        raise NoClassError
    table = np.array(np.broadcast_arrays(*map(rounded, row)))
    return Match(kind.of_table(table.reshape(len(row), -1)), rounded(constant))
