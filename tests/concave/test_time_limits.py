"""A solve that ends before its limit gives the same answer under any limit."""

import cvxpy as cp
import numpy as np
import pytest

import polynum.cvxpy  # noqa: F401  (it registers the method)
from polynum.bench import families
from polynum.concave.conic.method import _Answer
from polynum.concave.conic.program import ConicSolution
from tests.hierarchy.helpers import case

SOLVES = {
    **dict.fromkeys(
        ["newton", "interior-point", "semismooth", "kelly", "conic"],
        lambda: families.zymnis(60).problem(),
    ),
    "schmudgen": lambda: case("example-3"),
    "handelman": lambda: families.squares(6).problem(),
}


def answer(result):
    return result.stop, result.bound, result.iterations, np.asarray(result.rates).tolist()


@pytest.mark.parametrize("method", SOLVES)
def test_the_answer_does_not_depend_on_the_limit(method, monkeypatch):
    unlimited = SOLVES[method]().solve(method)
    # A clock that stands still shows what a limit steers, however slow the machine is.
    monkeypatch.setattr("polynum.common.clock.perf_counter", lambda: 0.0)
    for limit in (5, 1e6):
        assert answer(SOLVES[method]().solve(method, time_limit=limit)) == answer(unlimited)


def test_nor_does_that_of_a_cvxpy_model_whose_ranges_take_linear_programs(monkeypatch):
    monkeypatch.setattr("polynum.common.clock.perf_counter", lambda: 0.0)
    x, answers = cp.Variable(2), []
    rows = np.array([[1, 1], [1, -1], [-1, 2], [-2, -1]])
    model = cp.Problem(cp.Maximize(cp.sum_squares(x)), [rows @ x <= 3])
    for limit in (None, 0.01, 1e6):
        answers.append((model.solve(method="polynum", time_limit=limit), x.value.tolist()))
    assert model.status == "optimal"
    assert answers[0] == answers[1] == answers[2]


@pytest.mark.parametrize(
    ("method", "module", "inexact"),
    [
        ("schmudgen", "solvers", ConicSolution("failed", "CLARABEL")),
        ("conic", "method", _Answer(complaint="CLARABEL ended as user_limit")),
    ],
)
def test_a_solver_that_stops_at_its_own_limit_ends_the_solve(method, module, inexact, monkeypatch):
    stopped = f"polynum.concave.conic.{module}.call_in_time"
    monkeypatch.setattr(stopped, lambda *_, **__: (inexact, True))
    result = SOLVES[method]().solve(method, time_limit=1000)
    assert (result.stop, result.iterations) == ("time_limit", 1)
