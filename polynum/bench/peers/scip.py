"""SCIP, the global solver, with one variable under each flow's utility."""

import numpy as np
import pyscipopt as scip

from polynum.bench.peers import Answer, Request
from polynum.bench.peers.expressions import Functions, utilities
from polynum.problem import Problem
from polynum.result import Stop

_FUNCTIONS: Functions = {
    "log": scip.log,
    "exp": scip.exp,
    "sqrt": scip.sqrt,
    "sin": scip.sin,
    "cos": scip.cos,
    "abs": abs,
    "tanh": lambda t: 1 - 2 / (1 + scip.exp(2 * t)),
    "min": lambda a, b: (a + b - abs(a - b)) / 2,
    "max": lambda a, b: (a + b + abs(a - b)) / 2,
}
_STOPS = {"optimal": Stop.CONVERGED, "gaplimit": Stop.CONVERGED, "timelimit": Stop.TIME_LIMIT}


def solve(problem: Problem, request: Request) -> Answer:
    program, model = problem.program, scip.Model()
    model.hideOutput()
    box = zip(program.lower.tolist(), program.upper.tolist(), strict=True)
    rates = [model.addVar(lb=low, ub=high) for low, high in box]
    matrix = program.matrix
    for row in program.tight:
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        uses = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
        load = scip.quicksum(use * rates[column] for use, column in uses)
        model.addCons(load <= float(program.limit[row]))
    # SCIP takes only a linear objective.
    for utility in utilities(program, rates, _FUNCTIONS):
        model.addCons(model.addVar(lb=None, obj=1) <= utility)
    model.setMaximize()
    model.setParams({"limits/gap": request.gap, "limits/time": request.seconds_left})
    model.optimizeNogil()
    status, bound = model.getStatus(), model.getDualbound()
    return Answer(
        np.array([model.getVal(rate) for rate in rates]) if model.getNSols() else None,
        _STOPS.get(status, Stop.SOLVER_FAILURE),
        np.copysign(np.inf, bound) if model.isInfinity(abs(bound)) else bound,
        iterations=model.getNLPIterations(),
        nodes=model.getNTotalNodes(),
        message="" if status in _STOPS else f"SCIP: {status}",
    )
