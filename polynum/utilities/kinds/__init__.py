"""The utility classes. Each states facts about itself and knows no method."""

from polynum.utilities.kinds.alpha_fair import AlphaFair
from polynum.utilities.kinds.base import UnattainedError, UndefinedError, Utility
from polynum.utilities.kinds.formula import Formula
from polynum.utilities.kinds.linear import Linear
from polynum.utilities.kinds.log import Log
from polynum.utilities.kinds.logistic import Logistic
from polynum.utilities.kinds.piecewise_linear import PiecewiseLinear
from polynum.utilities.kinds.polynomial import Polynomial
from polynum.utilities.kinds.rational_sigmoid import RationalSigmoid
from polynum.utilities.kinds.steps import Steps

_LISTED = Log, AlphaFair, Linear, PiecewiseLinear, Polynomial, Logistic, RationalSigmoid, Steps
KINDS: dict[str, type[Utility]] = {utility.kind: utility for utility in _LISTED}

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
    "Steps",
    "UnattainedError",
    "UndefinedError",
    "Utility",
]
