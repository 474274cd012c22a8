"""Which method `auto` gives a concave model."""

from polynum.concave.linear_systems import Direct, choose_solver
from polynum.concave.newton import Newton
from polynum.run import Method, Run


def default_method(run: Run) -> Method:
    """Newton's method, except for rows of both signs whose matrix is cheap to factor.

    Such rows tie together rates that have no utility of their own. Prices alone say little about
    those, so Newton's method creeps where the interior-point method takes its usual few steps.
    """
    program = run.program
    if run.model.signed:
        solver = choose_solver(program.matrix[program.tight], "auto", lambda: run.seconds_left)
        if isinstance(solver, Direct):
            from polynum.concave.interior_point import InteriorPoint

            return InteriorPoint()
    return Newton()
