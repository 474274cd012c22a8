"""The two sigmoids as cvxpy expressions, entry by entry."""

from typing import Any

import cvxpy as cp
import numpy as np

from polynum.errors import ModelError


def logistic(x: Any, a: Any = 1, b: Any = 0, weight: Any = 1) -> Any:
    """The S-shaped curve weight / (1 + exp(-(a x + b))), entry by entry.

    cvxpy's own `logistic` is another function, log(1 + exp(x)).

    Args:
        x: An affine cvxpy expression.
        a: The steepness. Like `b` and `weight`, it is a number, an array or a parameter.
        b: The shift: the curve is at half its height at x = -b / a.
        weight: The height.

    Returns:
        A cvxpy expression, for `solve(method="polynum")`.

    Examples:
        >>> import cvxpy as cp
        >>> from polynum.cvxpy import logistic
        >>> float(logistic(cp.Variable(value=5), a=1, b=-5, weight=3).value)
        1.5
    """
    return cp.multiply(weight, cp.inv_pos(1 + cp.exp(-(cp.multiply(a, x) + _operand(b)))))


def rational_sigmoid(x: Any, a: Any, n: Any, weight: Any = 1) -> Any:
    """The S-shaped curve weight x^n / (a + x^n) for x >= 0, entry by entry.

    Args:
        x: An affine cvxpy expression.
        a: Positive. The curve is at half its height where x^n = a.
        n: The positive power. For a vector x, it may be one number for each entry.
        weight: The height.

    Returns:
        A cvxpy expression, for `solve(method="polynum")`.

    Examples:
        >>> import cvxpy as cp
        >>> from polynum.cvxpy import rational_sigmoid
        >>> float(rational_sigmoid(cp.Variable(value=3), a=9, n=2).value)
        0.5
    """
    for name, given in (("a", a), ("n", n)):
        if not isinstance(given, cp.Expression) and not (np.asarray(given) > 0).all():
            raise ModelError(f"rational_sigmoid: {name} must be positive")
    n = _operand(n)
    if not n.shape:
        power = cp.power(x, n if isinstance(n, cp.Parameter) else float(n.value))
    elif len(n.shape) == 1 and n.shape == x.shape and isinstance(n, cp.Constant):
        power = cp.hstack([cp.power(x[k], float(own)) for k, own in enumerate(n.value)])
    else:
        raise ModelError(
            "rational_sigmoid: n is a scalar, or one number for each entry of a vector"
        )
    return cp.multiply(weight, power / (_operand(a) + power))


def _operand(given: Any) -> Any:
    return given if isinstance(given, cp.Expression) else cp.Constant(np.asarray(given, float))
