"""A conic program in cvxpy."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from polynum.common.threads import cvxpy_solver, no_warnings
from polynum.concave.conic.program import ConicProgram, ConicSolution
from polynum.errors import MethodError

_SCS_INTERRUPTED = -5
# One cone for a whole run of blocks compiles far faster, but reaches CVXOPT as another program.
_TAKE_BATCHED_CONES = {"CLARABEL", "SCS"}
_NOT_SEMIDEFINITE = {
    *("CBC", "CPLEX", "DAQP", "ECOS", "GLOP", "GLPK", "GLPK_MI", "GUROBI", "HIGHS", "IPOPT"),
    *("OSQP", "PDLP", "PIQP", "PROXQP", "QOCO", "SCIP", "SCIPY", "XPRESS"),
}


class _Part(NamedTuple):
    """A cvxpy variable, and the matrix that spreads it over its place in x."""

    variable: Any
    span: slice
    spread: sp.csr_array


def translate(program: ConicProgram) -> cp.Problem:
    """The program as a cvxpy problem. Its first constraint is `matrix @ x == target`."""
    return _translate(program, batched=False)[0]


def able_solvers(*, semidefinite: bool) -> list[str]:
    """The installed solvers for such a program."""
    installed = cp.installed_solvers()
    return [name for name in installed if not (semidefinite and name in _NOT_SEMIDEFINITE)]


def solve(program: ConicProgram, solver: str, settings: Mapping[str, Any]) -> ConicSolution:
    """Run one solver."""
    problem, parts = _translate(program.unscaled(), batched=solver in _TAKE_BATCHED_CONES)
    run_solver(problem, solver, dict(settings))
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        return ConicSolution("infeasible", solver)
    y = problem.constraints[0].dual_value
    if y is None or any(part.variable.value is None for part in parts):
        return ConicSolution("failed", solver, detail=f"status {problem.status}")
    x = np.concatenate([part.spread @ part.variable.value for part in parts])
    status: Any = "solved" if problem.status == cp.OPTIMAL else "inexact"
    return ConicSolution(status, solver, x, np.asarray(y), problem.status)


def run_solver(problem: cp.Problem, solver: str, options: dict[str, Any]) -> None:
    """The steps of `Problem.solve`, taken singly to see the solver's raw status."""
    with no_warnings():  # inaccuracy is reported by the status
        try:
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
        except cp.SolverError:
            raise MethodError(
                f"cvxpy's solver {solver} lacks the cones of this model; CLARABEL has them"
            ) from None
        with cvxpy_solver(solver):
            raw = chain.solve_via_data(problem, data, solver_opts=options)
        if solver == "SCS" and raw["info"]["status_val"] == _SCS_INTERRUPTED:
            raise KeyboardInterrupt  # SCS catches Ctrl-C itself
        problem.unpack_results(raw, chain, inverse)


def _translate(program: ConicProgram, *, batched: bool) -> tuple[cp.Problem, list[_Part]]:
    parts, cones = [], []
    for name, start, count in (("free", 0, program.free), ("λ", program.free, program.nonnegative)):
        if count:
            variable = cp.Variable(count, name=name, nonneg=name != "free")
            parts.append(_Part(variable, slice(start, start + count), sp.eye_array(count).tocsr()))
    for span, count, side in program.block_runs():
        spread = _from_triangles(count, side)
        variable = cp.Variable(spread.shape[1], name=f"gram{side}")
        parts.append(_Part(variable, span, spread))
        if batched:
            cones.append(cp.PSD(cp.reshape(spread @ variable, (count, side, side), order="C")))
            continue
        for start in range(0, count * side**2, side**2):
            entries = spread[start : start + side**2] @ variable
            cones.append(cp.reshape(entries, (side, side), order="C") >> 0)
    cost = sum((program.scale * program.cost[p.span] @ p.spread) @ p.variable for p in parts)
    image = sum((program.matrix[:, p.span] @ p.spread) @ p.variable for p in parts)
    equations = [image == program.target] if parts else []
    return cp.Problem(cp.Minimize(cost + program.offset), equations + cones), parts


def _from_triangles(count: int, side: int) -> sp.csr_array:
    """The map from the lower triangles of `count` symmetric matrices to all their entries."""
    rows, columns = np.indices((side, side))
    low, high = np.minimum(rows, columns).ravel(), np.maximum(rows, columns).ravel()
    one = sp.csr_array((np.ones(side**2), (np.arange(side**2), high * (high + 1) // 2 + low)))
    return sp.csr_array(sp.kron(sp.eye_array(count), one, format="csr"))
