"""The conic form of each class of utility, on the rates that its flows can reach."""

from collections.abc import Iterator
from math import comb

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints, Values
from polynum.concave.export import terms
from polynum.concave.export.terms import CONCAVE, CONVEX, NotConicError, Term, affine, scale
from polynum.utilities import kinds as classes
from polynum.utilities.formulas import tape
from polynum.utilities.kinds import Utility

_SAMPLES = np.linspace(0, 1, 33)[:, None]


def conic_forms(utility: Utility, low: Floats, high: Floats) -> Iterator[tuple[Ints, Term | None]]:
    """Groups of flows, each with its utility as a concave term, or None if there is none."""
    table = np.broadcast_to(utility.table, (len(utility.table), len(low)))
    # The rules of composition ask only for signs, and whether an exponent is above 1.
    traits = np.sign(table)
    if isinstance(utility, classes.Formula):
        traits = np.vstack([traits, table[utility.ops == tape.POWER]])
    elif isinstance(utility, classes.AlphaFair):
        traits = np.vstack([traits, table[0] > 1])
    elif isinstance(utility, classes.RationalSigmoid):
        traits = np.vstack([traits, np.sign(table[1] - 1)])
    elif not isinstance(utility, classes.Polynomial):
        traits = traits[:1] * isinstance(utility, classes.Log)
    group = np.unique(traits, axis=1, return_inverse=True)[1].ravel()
    for index in range(group.max() + 1):
        flows = np.flatnonzero(group == index)
        try:
            term = _form(utility, table[:, flows], low[flows], high[flows])
            yield flows, None if term.shape == CONVEX else term
        except NotConicError:
            yield flows, None


def _form(utility: Utility, p: Floats, low: Floats, high: Floats) -> Term:
    x = affine(1.0, 0.0)
    match utility:
        case classes.Linear():
            return scale(x, p[0])
        case classes.Log():
            return scale(terms.log(affine(1.0, p[1])), p[0])
        case classes.AlphaFair():
            return scale(terms.power(x, 1 - p[0]), p[1] / (1 - p[0]))
        case classes.RationalSigmoid():
            inverse = terms.power(terms.add(terms.power(x, p[1]), affine(0.0, p[0])), -1)
            return terms.add(affine(0.0, p[2]), scale(inverse, -p[2] * p[0]))
        case classes.PiecewiseLinear():
            return _reachable_lines(p, low, high)
        case classes.Steps():  # concave only where it has no jump in reach
            return affine(0.0, utility.value(p, low))
        case classes.Polynomial():
            try:
                return _powers_from(p, low, 1.0)
            except NotConicError:
                return _powers_from(p, high, -1.0)
        case classes.Formula():
            return _formula(*tape.spelled_out(utility.ops, p), low + _SAMPLES * (high - low))
    raise NotConicError


def _reachable_lines(p: Floats, low: Floats, high: Floats) -> Term:
    """The least of the segments' lines. One that is out of reach repeats the nearest in reach."""
    corners = p[0::3]
    first = np.maximum((corners <= low).sum(axis=0) - 1, 0)
    last = np.maximum((corners < high).sum(axis=0) - 1, first)
    chosen = np.minimum(first + np.arange((last - first).max() + 1)[:, None], last)
    empty = np.diff(corners, axis=0, append=np.inf) == 0  # after an x that is given twice
    chosen += np.take_along_axis(empty, chosen, axis=0)
    x, u, slope = (np.take_along_axis(p[k::3], chosen, axis=0) for k in range(3))
    return Term("lines", CONCAVE, (), (slope, u - slope * x))


def _powers_from(p: Floats, end: Floats, direction: float) -> Term:
    """A polynomial in the distance from one end, whose terms may then all be concave."""
    distance, total = affine(direction, -direction * end), affine(0.0, 0.0)
    for k in range(len(p)):
        parts = [comb(n, k) * direction**k * p[n] * end ** (n - k) for n in range(k, len(p))]
        factor = np.where(abs(sum(parts)) > 1e-14 * np.abs(parts).sum(axis=0), sum(parts), 0.0)
        if k > 1 and (factor > 0).any():
            raise NotConicError
        total = terms.add(total, scale(terms.power(distance, k) if k else affine(0.0, 1.0), factor))
    return total


def _formula(ops: Ints, p: Floats, samples: Floats) -> Term:
    stack: list[Term] = []
    for op, number in zip(ops, p, strict=True):
        if op == tape.VARIABLE:
            stack.append(affine(1.0, 0.0))
        elif op == tape.CONSTANT:
            stack.append(affine(0.0, number))
        elif op == tape.NEGATE:
            stack.append(scale(stack.pop(), -1.0))
        elif op == tape.POWER:
            stack.append(_signed_power(stack.pop(), float(number[0]), samples))
        elif op in (tape.RISE, tape.FALL):
            stack[-1] = _unswitched(samples >= number if op == tape.RISE else samples <= number)
        elif op in _UNARY:
            stack.append(_UNARY[op](stack.pop()))
        elif op in _BINARY:
            top = stack.pop()
            stack.append(_BINARY[op](stack.pop(), top))
        else:
            raise NotConicError
    return stack.pop()


def _unswitched(on: Bools) -> Term:
    """A step that is the same on all the rates in reach."""
    if (on != on[0]).any():
        raise NotConicError
    return affine(0.0, 1.0 * on[0])


def _signed_power(base: Term, exponent: Values, samples: Floats) -> Term:
    if exponent > 0 and exponent % 2 == 0 and base.op == "affine":
        return terms.power(terms.power(base, 2), exponent / 2)
    if terms.sign_of(np.array([base.at(row) for row in samples])) > 0:
        return terms.power(base, exponent)
    return scale(terms.power(scale(base, -1.0), exponent), (-1.0) ** round(exponent))


_UNARY = {tape.LOG: terms.log, tape.EXP: terms.exp}
_BINARY = {tape.ADD: terms.add, tape.MULTIPLY: terms.multiply, tape.MINIMUM: terms.minimum}
