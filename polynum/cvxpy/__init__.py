"""Global optima of cvxpy models. Importing this registers `solve(method="polynum")`.

Examples:
    >>> import cvxpy as cp
    >>> import polynum.cvxpy
    >>> x = cp.Variable()
    >>> round(float(cp.Problem(cp.Minimize(x**2 - 4 * x + 7)).solve(method="polynum")), 5)
    3.0
"""

import cvxpy as cp

from polynum.cvxpy.method import result, solve
from polynum.cvxpy.sigmoids import logistic, rational_sigmoid

__all__ = ["logistic", "rational_sigmoid", "result"]

cp.Problem.register_solve("polynum", solve)
