"""A concave model in picos, whose nonlinear functions are scalar or sums."""

import itertools
from fractions import Fraction
from typing import Any

import cvxopt
import numpy as np
import picos
import scipy.sparse as sp

from polynum.common.arrays import Floats, Sparse
from polynum.common.threads import no_warnings, turn
from polynum.concave.conic.solvers import time_limit
from polynum.concave.export.library import Library
from polynum.errors import MethodError


class Backend(Library):
    def __init__(self) -> None:
        self._problem = picos.Problem("polynum")
        self._numbers = itertools.count(1)

    def variable(self, size: int, name: str | None = None) -> Any:
        return picos.RealVariable(name or f"bound{next(self._numbers)}", size)

    def constant(self, values: Floats) -> Any:
        return picos.Constant("b", values)

    def product(self, matrix: Sparse, vector: Any, shift: Floats) -> Any:
        # By coefficients: the time of picos's own product grows with the square of the size.
        variables = list(vector.variables)
        starts = np.cumsum([0, *(variable.dim for variable in variables)]).tolist()
        linear, constant = vector.sparse_matrix_form(dict(zip(variables, starts, strict=False)))
        places = np.ravel(linear.I).astype(int), np.ravel(linear.J).astype(int)
        image = sp.csc_array(matrix @ sp.csr_array((np.ravel(linear.V), places), linear.size))
        parts: dict[Any, Any] = {
            (): cvxopt.matrix(matrix @ np.ravel(cvxopt.matrix(constant)) + shift)
        }
        for variable, start in zip(variables, starts, strict=False):
            part = image[:, start : start + variable.dim].tocoo()
            entries = part.data.tolist(), part.row.tolist(), part.col.tolist()
            parts[variable] = cvxopt.spmatrix(*entries, part.shape, "d")
        name = f"A·({vector.string})" + " + b" * bool(shift.any())
        return picos.expressions.AffineExpression(name, (matrix.shape[0], 1), parts)

    def stack(self, vectors: list[Any]) -> Any:
        return picos.block([[vector] for vector in vectors])

    def require(self, constraint: Any) -> Any:
        return self._problem.add_constraint(constraint)

    def apply(self, op: str, size: int, *args: Any) -> Any:
        bound = self.variable(size)
        if op == "min":
            for arg in args:
                self.require(bound <= arg)
        else:
            larger, smaller = (args[0], bound) if op == "log" else (bound, args[0])
            for k in range(size):
                self.require((larger[k] // 1 // smaller[k]) << picos.ExponentialCone())
        return bound

    def power(self, base: Any, size: int, exponent: Fraction) -> Any:
        bound = self.variable(size)
        if exponent != 2:
            self.require(base >= 0)
        for k in range(size):
            power = base[k] ** float(exponent)
            self.require(power >= bound[k] if 0 < exponent < 1 else power <= bound[k])
        return bound

    def require_mean(self, one: Any, other: Any, below: Any, share: Floats) -> None:
        # With z log(a / z) >= r and z log(b / z) >= s, it is share r + (1 - share) s >= 0.
        logs = [self.variable(len(share)) for _ in range(2)]
        for end, log in zip((one, other), logs, strict=True):
            for k in range(len(share)):
                self.require((end[k] // below[k] // log[k]) << picos.ExponentialCone())
        self.require(self._times(share, logs[0]) + self._times(1 - share, logs[1]) >= 0)

    def _times(self, factors: Floats, vector: Any) -> Any:
        return self.product(sp.diags_array(factors), vector, np.zeros(len(factors)))

    def weighted_sum(self, op: str, weights: Floats, argument: Any) -> Any:
        """One cone for all the flows."""
        bound, total = self.variable(1), float(np.abs(weights).sum())
        shares = np.abs(weights) / total
        if op == "square":
            self.require(abs(self._times(np.sqrt(shares), argument)) ** 2 <= bound)
        else:
            entropy = picos.NegativeEntropy(self.constant(shares), self._times(shares, argument))
            self.require(entropy <= bound)
        return -total * bound

    def maximize(self, objective: Any) -> Any:
        self._problem.set_objective("max", objective)
        return self._problem


def solve(problem: Any, solver: str | None, accuracy: float, seconds: float) -> str | None:
    """Run the solver, and return its complaint if it has one. Its last iterate is kept."""
    for name in [solver] if solver else ["cvxopt", "qics"]:
        options: dict[str, Any] = {"solver": name, "primals": None, "duals": None}
        options |= time_limit(name, seconds)
        if name in ("cvxopt", "qics"):
            options |= {"*_tol": max(accuracy, 1e-10), "max_iterations": 100}
        with no_warnings(), turn("cvxopt"):  # the ledger judges accuracy
            try:
                status = problem.solve(**options).claimedStatus
                return None if status == "optimal" else f"{name} ended as {status}"
            except (picos.SolutionFailure, ArithmeticError, ValueError) as error:
                if solver and isinstance(error, picos.SolutionFailure) and error.code == 1:
                    raise MethodError(
                        f"picos's solver {name} lacks the cones of this model; qics has them"
                    ) from None
    return f"{name} failed"


def value_of(expression: Any) -> Floats | None:
    return np.ravel(expression.np) if expression.valued else None


def dual_of(constraint: Any) -> Floats | None:
    return None if constraint.dual is None else np.ravel(np.array(constraint.dual, float))
