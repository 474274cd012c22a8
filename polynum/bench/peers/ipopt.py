"""Ipopt through CasADi, with exact derivatives. It finds a local optimum."""

import casadi
import numpy as np
import scipy.sparse as sp

from polynum.bench.peers import Answer, Request
from polynum.bench.peers.expressions import Functions, utilities
from polynum.problem import Problem
from polynum.result import Stop

_FUNCTIONS: Functions = {"min": casadi.fmin, "max": casadi.fmax, "abs": casadi.fabs} | {
    name: getattr(casadi, name) for name in ("log", "exp", "sqrt", "tanh", "atan", "sin", "cos")
}
_STOPS = {
    "Solve_Succeeded": Stop.CONVERGED,
    "Solved_To_Acceptable_Level": Stop.CONVERGED,
    "Maximum_WallTime_Exceeded": Stop.TIME_LIMIT,
    "Maximum_Iterations_Exceeded": Stop.ITERATION_LIMIT,
}
_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.jac_d_constant": "yes",
    "ipopt.bound_relax_factor": 0,  # no utility is defined below a rate of zero
}


def solve(problem: Problem, request: Request) -> Answer:
    program = problem.program
    z = casadi.SX.sym("z", len(program.lower))
    total = casadi.sum1(casadi.vertcat(*utilities(program, casadi.vertsplit(z), _FUNCTIONS)))
    # The constraints stay one sparse product, which CasADi differentiates at once.
    point = casadi.MX.sym("point", len(program.lower))
    loads = casadi.mtimes(casadi.DM(sp.csc_matrix(program.matrix)), point)
    task = {
        "x": point,
        "f": -casadi.Function("utility", [z], [total])(point),
        "g": casadi.densify(loads),
    }
    options = _OPTIONS | {"ipopt.max_wall_time": request.seconds_left}
    solver = casadi.nlpsol("polynum", "ipopt", task, options)
    upper = np.concatenate([problem.max_rate, program.upper[len(problem.max_rate) :]])
    middle = (program.lower + program.upper) / 2
    inside = program.region.repair(program.path_rates(middle))
    start = middle if inside is None else program.point(inside)
    found = solver(x0=start, lbx=program.lower, ubx=upper, ubg=program.limit)
    status = solver.stats()["return_status"]
    return Answer(
        found["x"].full().ravel(),
        _STOPS.get(status, Stop.SOLVER_FAILURE),
        iterations=solver.stats()["iter_count"],
        message="" if status in _STOPS else f"Ipopt: {status}",
    )
