"""SumOfSquares.py: the least Schmüdgen relaxation of a polynomial model. It gives only a bound."""

from itertools import combinations

import sympy
from SumOfSquares import poly_opt_prob

from polynum.bench.peers import Answer, Request
from polynum.bench.peers.expressions import utilities
from polynum.errors import MethodError
from polynum.problem import Problem
from polynum.result import Stop


def solve(problem: Problem, request: Request) -> Answer:
    program = problem.program
    z = sympy.symbols(f"z:{len(program.lower)}")
    terms = [sympy.S.Zero + term for term in utilities(program, z, {})]
    for column, term in enumerate(terms):
        if not term.is_polynomial(*z):
            raise MethodError(f"{program.column_name(column)}: its utility is not a polynomial")
    order = max(
        1,
        *(-(-sympy.Poly(term, x).degree() // 2) for term, x in zip(terms, z, strict=True) if term),
    )
    slacks = _slacks(problem, z)
    # Its own option for products walks through every subset of the constraints, in time
    # exponential in their number. Listing the products that fit the degree is fairer to it.
    products = [
        sympy.prod(chosen)
        for size in range(1, 2 * order + 1)
        for chosen in combinations(slacks, size)
    ]
    relaxation = poly_opt_prob(list(z), -sum(terms), ineqs=products, deg=order)
    solution = relaxation.solve(solver="cvxopt", primals=None)
    if solution.claimedStatus != "optimal":
        return Answer(None, Stop.SOLVER_FAILURE, message=f"CVXOPT: {solution.claimedStatus}")
    return Answer(None, Stop.CONVERGED, -relaxation.value)


def _slacks(problem: Problem, z: tuple[sympy.Symbol, ...]) -> list[sympy.Expr]:
    """What the model declares, without the upper ends that links imply."""
    program = problem.program
    rows = zip(program.matrix.toarray().tolist(), program.limit.tolist(), strict=True)
    slacks = [limit - sum(use * x for use, x in zip(row, z, strict=True)) for row, limit in rows]
    slacks += [x - low for x, low in zip(z, program.lower.tolist(), strict=True)]
    declared = [*problem.max_rate.tolist(), *program.upper[len(problem.max_rate) :].tolist()]
    slacks += [high - x for x, high in zip(z, declared, strict=True) if high < float("inf")]
    return [slack for slack in slacks if not slack.is_number]
