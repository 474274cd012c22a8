"""Rewrite the sigmoids inside a formula so that x occurs once in each.

Interval arithmetic overestimates x^2 / (4 + x^2) badly, and exp(x) / (1 + exp(x)) overflows.
"""

from polynum.formulas.expression import Node, X, apply, number
from polynum.utilities.kinds import Logistic, RationalSigmoid
from polynum.utilities.recognition import match


def with_plain_sigmoids(tree: Node) -> Node:
    """The same function on x >= 0, to rounding."""
    if tree.op in ("log", "sqrt", "^"):
        return tree  # these would magnify the rewritten form's rounding near zero
    found = match(tree) if tree.op == "/" else None
    if found is None or found.kind not in (Logistic, RationalSigmoid):
        if tree.op == "/":
            return apply("/", with_plain_sigmoids(tree.args[0]), tree.args[1])
        return tree._replace(args=tuple(map(with_plain_sigmoids, tree.args)))
    if found.kind is Logistic:
        return apply("+", number(found.constant), Logistic(*found.row).tree())
    a, n, weight = found.row
    shortfall = apply("/", number(weight), apply("+", number(1), _odds(a, n)))
    return apply("-", number(found.constant + weight), shortfall)


def _odds(a: float, n: float) -> Node:
    return apply("/", apply("^", X, number(n)), number(a))
