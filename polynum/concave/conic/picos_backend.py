"""A conic program in picos, as its dual: the form that CVXOPT and QICS solve fastest."""

from collections.abc import Mapping
from typing import Any

import cvxopt
import numpy as np
import picos
import scipy.linalg

from polynum.common.arrays import Floats, Ints
from polynum.common.threads import no_warnings, turn
from polynum.concave.conic.program import ConicProgram, ConicSolution

_RANK_TOLERANCE = 1e-10
_SEMIDEFINITE = {"cvxopt", "mosek", "mskfsn", "qics", "smcp"}


def translate(program: ConicProgram) -> picos.Problem:
    """The dual program as a picos problem. It has the same optimal value."""
    return _translate(program, _independent_columns(program))


def able_solvers(*, semidefinite: bool) -> list[str]:
    """The installed solvers for such a program."""
    installed = picos.available_solvers()
    return [name for name in installed if name in _SEMIDEFINITE or not semidefinite]


def solve(program: ConicProgram, solver: str, settings: Mapping[str, Any]) -> ConicSolution:
    """Run one solver, and keep its last iterate even if it claims nothing for it."""
    free = _independent_columns(program)
    problem = _translate(program.unscaled(), free)
    with no_warnings(), turn("cvxopt"):  # inaccuracy is reported by the status
        answer = problem.solve(**{**settings, "solver": solver, "primals": None, "duals": None})
    if answer.problemStatus == "unbounded":
        return ConicSolution("infeasible", solver)
    y = problem.variables["y"].value
    duals = [constraint.dual for constraint in problem.constraints.values()]
    if answer.problemStatus == "infeasible" or y is None or any(dual is None for dual in duals):
        return ConicSolution("failed", solver, detail=f"status {answer.claimedStatus}")
    x = np.zeros(len(program.cost))
    x[np.concatenate([free, np.arange(program.free, len(x))])] = np.concatenate(
        [*map(_flat, duals)]
    )
    status: Any = "solved" if answer.claimedStatus == "optimal" else "inexact"
    return ConicSolution(status, solver, x, _flat(y), answer.claimedStatus)


def _translate(program: ConicProgram, free: Ints) -> picos.Problem:
    problem = picos.Problem("polynum")
    if not len(program.target):
        problem.set_objective("max", picos.Constant(program.offset))
        return problem
    y = picos.RealVariable("y", len(program.target))

    def slack(columns: Any, shape: tuple[int, int]) -> Any:
        part = program.matrix[:, columns].T.tocoo()
        linear = cvxopt.spmatrix(part.data, part.row.tolist(), part.col.tolist(), part.shape)
        coefficients = {y: linear, (): cvxopt.matrix(program.cost[columns])}
        return picos.expressions.AffineExpression("c + Aᵀ·y", shape, coefficients)

    if len(free):
        problem.add_constraint(slack(free, (len(free), 1)) == 0)
    if program.nonnegative:
        span = slice(program.free, program.scalars)
        problem.add_constraint(slack(span, (program.nonnegative, 1)) >= 0)
    start = program.scalars
    for side in program.blocks:
        problem.add_constraint(slack(slice(start, start + side**2), (side, side)) >> 0)
        start += side**2
    weights = picos.Constant("b", -program.scale * program.target)
    problem.set_objective("max", (weights | y) + program.offset)
    return problem


def _independent_columns(program: ConicProgram) -> Ints:
    """A largest independent set of free columns: CVXOPT fails on redundant equations."""
    if not program.free:
        return np.arange(0)
    columns = program.matrix[:, : program.free]
    dense = columns[np.unique(columns.indices)].toarray()
    triangle, order = scipy.linalg.qr(dense, mode="r", pivoting=True)
    pivots = np.abs(np.diag(triangle))
    rank = np.count_nonzero(pivots > _RANK_TOLERANCE * pivots[0])
    return np.sort(order[:rank]).astype(np.int64)


def _flat(value: Any) -> Floats:
    return np.array(cvxopt.matrix(value), dtype=float).ravel()
