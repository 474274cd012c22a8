"""Global optima of separable cvxpy models. Importing this registers `solve(method="polynum")`."""

import cvxpy as cp

from polynum.cvxpy.method import result, solve
from polynum.cvxpy.sigmoids import logistic, rational_sigmoid

__all__ = ["logistic", "rational_sigmoid", "result"]

cp.Problem.register_solve("polynum", solve)
