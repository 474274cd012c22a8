"""Both translations, and calls in a process of their own."""

import os
import time
from functools import partial
from math import inf

import numpy as np
import pytest
import scipy.sparse as sp

from polynum.common.clock import Clock
from polynum.concave.conic.isolation import call_in_time, call_isolated
from polynum.concave.conic.program import ConicProgram
from polynum.concave.conic.solvers import SolverChoice

COSTS = [np.array([[2.0, 1], [1, 3]]), np.array([[1.0, -2], [-2, 5]])]


def least_eigenvalues():
    """Two matrices of trace 1; and f + g + s = 1 at a cost of f + g + 2 s, with f and g free."""
    matrix = sp.block_diag(
        [sp.coo_array([row]) for row in ([1, 1, 1], [1, 0, 0, 1], [1, 0, 0, 1])], format="csc"
    )
    cost = np.concatenate([[1, 1, 2], *map(np.ravel, COSTS)])
    return ConicProgram(cost, sp.csc_array(matrix, dtype=float), np.ones(3), 2, 1, (2, 2))


@pytest.mark.parametrize(
    ("choice", "expected_seconds"),
    [
        (SolverChoice(), 0),
        (SolverChoice(solver="scs"), 0),
        (SolverChoice("picos"), 0),
        pytest.param(SolverChoice(), 10, id="isolated"),
        pytest.param(SolverChoice("picos", "qics"), 0, marks=pytest.mark.slow),
    ],
)
def test_primal_and_dual_values(choice, expected_seconds):
    program = least_eigenvalues()
    solution = next(choice.attempts(program, expected_seconds, Clock()))
    least = [1, *(np.linalg.eigvalsh(cost)[0] for cost in COSTS)]
    assert solution.status == "solved"
    assert program.cost @ solution.x == pytest.approx(sum(least))
    assert program.matrix @ solution.x == pytest.approx(program.target)
    assert -solution.y == pytest.approx(least)


def test_an_isolated_call_ends_at_its_deadline():
    with pytest.raises(TimeoutError):
        call_isolated(partial(time.sleep, 600), 0.2)


def test_a_solver_that_stops_at_its_own_earlier_limit_is_known_to_be_late():
    assert call_in_time(time.sleep, Clock(0.01), isolated=False) == (None, True)
    own_limit, late = call_in_time(float, Clock(1000), isolated=True)
    assert own_limit < 800 and not late


def test_an_isolated_call_may_print_and_may_die():
    assert call_isolated(partial(os.write, 1, b"chatter"), inf) == 7
    with pytest.raises(ChildProcessError, match="exit status 3"):
        call_isolated(partial(os._exit, 3), inf)
