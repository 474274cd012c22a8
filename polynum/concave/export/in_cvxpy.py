"""A concave model in cvxpy."""

from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np

from polynum.common.arrays import Floats, Sparse
from polynum.concave.conic.cvxpy_backend import run_solver
from polynum.concave.conic.solvers import time_limit
from polynum.concave.export.library import Library
from polynum.errors import MethodError

_ATOMS = {"log": cp.log, "exp": cp.exp, "min": cp.minimum}
_CLARABEL_TOLERANCES = "tol_gap_abs", "tol_gap_rel", "tol_feas"


class Backend(Library):
    def __init__(self) -> None:
        self._constraints: list[Any] = []

    def variable(self, size: int, name: str | None = None) -> Any:
        return cp.Variable(size, name=name)

    def constant(self, values: Floats) -> Any:
        return values

    def product(self, matrix: Sparse, vector: Any, shift: Floats) -> Any:
        if matrix.format == "dia":
            diagonal = matrix.diagonal()
            image = vector if (diagonal == 1).all() else cp.multiply(diagonal, vector)
        else:
            image = matrix @ vector
        return image + shift if shift.any() else image

    def dot(self, weights: Floats, vector: Any, shift: float = 0.0) -> Any:
        return weights @ vector + shift if shift else weights @ vector

    def stack(self, vectors: list[Any]) -> Any:
        return cp.hstack(vectors)

    def require(self, constraint: Any) -> Any:
        self._constraints.append(constraint)
        return constraint

    def apply(self, op: str, size: int, *args: Any) -> Any:
        return _ATOMS[op](*args)

    def power(self, base: Any, size: int, exponent: Fraction) -> Any:
        if exponent > 1 and not base.is_affine():
            base = cp.pos(base)  # tells cvxpy what was checked: the base is never negative
        return cp.power(base, float(exponent))

    def require_mean(self, one: Any, other: Any, below: Any, share: Floats) -> None:
        # The cone takes only affine arguments.
        ends = [cp.Variable(len(share)) for _ in range(3)]
        self._constraints += [ends[0] <= one, ends[1] <= other, below <= ends[2]]
        self._constraints.append(cp.PowCone3D(*ends, share))

    def maximize(self, objective: Any) -> Any:
        return cp.Problem(cp.Maximize(objective), self._constraints)


def solve(problem: Any, solver: str | None, accuracy: float, seconds: float) -> str | None:
    """Run the solver, and return its complaint if it has one."""
    solver = solver or "CLARABEL"
    settings: dict[str, dict[str, Any]] = {
        "CLARABEL": {**dict.fromkeys(_CLARABEL_TOLERANCES, accuracy), "accept_unknown": True},
        "SCS": {"eps": max(accuracy, 1e-10), "max_iters": 20_000},
    }
    try:
        run_solver(problem, solver, settings.get(solver, {}) | time_limit(solver, seconds))
    except MethodError:
        raise
    except (cp.SolverError, ArithmeticError, ValueError):
        return f"{solver} failed"
    return None if problem.status == cp.OPTIMAL else f"{solver} ended as {problem.status}"


def value_of(expression: Any) -> Floats | None:
    return None if expression.value is None else np.ravel(expression.value)


def dual_of(constraint: Any) -> Floats | None:
    return None if constraint.dual_value is None else np.ravel(constraint.dual_value)
