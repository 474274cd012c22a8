"""The utility classes. Each states facts about itself and knows no method."""

from polynum.model.utilities.alpha_fair import AlphaFair
from polynum.model.utilities.base import UndefinedError, Utility
from polynum.model.utilities.formula import Formula
from polynum.model.utilities.linear import Linear
from polynum.model.utilities.log import Log
from polynum.model.utilities.logistic import Logistic
from polynum.model.utilities.piecewise_linear import PiecewiseLinear
from polynum.model.utilities.polynomial import Polynomial
from polynum.model.utilities.rational_sigmoid import RationalSigmoid

KINDS: dict[str, type[Utility]] = {
    utility.kind: utility
    for utility in (Log, AlphaFair, Linear, PiecewiseLinear, Polynomial, Logistic, RationalSigmoid)
}

__all__ = [
    "KINDS",
    "AlphaFair",
    "Formula",
    "Linear",
    "Log",
    "Logistic",
    "PiecewiseLinear",
    "Polynomial",
    "RationalSigmoid",
    "UndefinedError",
    "Utility",
]
