"""cvxpy with Clarabel or SCS, at their default tolerances."""

from typing import Any

import cvxpy as cp
import numpy as np

from polynum.bench.peers import Answer, Request
from polynum.common.threads import no_warnings
from polynum.problem import Problem
from polynum.result import Stop
from polynum.utilities.kinds import Linear, Log

_TIME_LIMITS = {"clarabel": "time_limit", "scs": "time_limit_secs"}


def solve(problem: Problem, request: Request) -> Answer:
    with no_warnings():  # the row says how accurate the answer is
        plain = request.solver == "clarabel" and _is_textbook(problem)
        model = _textbook(problem) if plain else problem.to_cvxpy()
        try:
            model.solve(
                request.solver.upper(), **{_TIME_LIMITS[request.solver]: request.seconds_left}
            )
        except cp.SolverError as error:
            return Answer(None, request.stop_or(Stop.SOLVER_FAILURE), message=str(error))
    solved = model.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    found = [
        model.var_dict[name].value for name in ("rates", "path_rates") if name in model.var_dict
    ]
    return Answer(
        None if found[0] is None else np.concatenate(found),
        request.stop_or(Stop.CONVERGED if solved else Stop.SOLVER_FAILURE),
        iterations=model.solver_stats.num_iters,
        message="" if model.status == cp.OPTIMAL else f"cvxpy: {model.status}",
    )


def _is_textbook(problem: Problem) -> bool:
    kinds = {type(block.utility) for block in problem.objective.blocks}
    return problem.program.plain and problem.program.concave and kinds <= {Log, Linear}


def _textbook(problem: Problem) -> Any:
    """Logs and linear utilities, without the scaling and the spare bounds of `to_cvxpy`.

    Those cost Clarabel half as many iterations again on the `zymnis` family. SCS needs them.
    """
    rates, terms = cp.Variable(len(problem.flow_names), name="rates"), []
    floor = np.full(rates.size, -np.inf)  # what the utilities' domains imply
    for utility, columns in problem.objective.blocks:
        table = np.broadcast_to(utility.table, (len(utility.table), len(columns)))
        own = rates if len(columns) == rates.size else rates[columns]
        if isinstance(utility, Log):
            own, floor[columns] = cp.log(own + table[1]), -table[1]
        terms.append(table[0] @ own)
    links = np.flatnonzero(np.isfinite(problem.capacity))
    low, high = np.flatnonzero(problem.min_rate > floor), np.flatnonzero(problem.max_rate < np.inf)
    constraints = [problem.routing[links] @ rates <= problem.capacity[links]] if len(links) else []
    constraints += [rates[low] >= problem.min_rate[low]] if len(low) else []
    constraints += [rates[high] <= problem.max_rate[high]] if len(high) else []
    return cp.Problem(cp.Maximize(sum(terms)), constraints)
