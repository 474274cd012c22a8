"""Max-min fairness where steps or flat stretches fill a link exactly."""

import numpy as np
import pytest

import polynum as pn

PLATEAU = pn.PiecewiseLinear([(0, 1), (1, 1), (3, 3)])
LATE = pn.PiecewiseLinear([(0, 0), (0.6, 0), (1, 4), (1, 8)])


@pytest.mark.parametrize(
    ("routing", "capacity", "utilities", "fair"),
    [
        ([[1, 1]], [2], [PLATEAU] * 2, [1, 2]),
        ([[1, 1]], [2], ["max(0, x - 1)"] * 2, [0, 1]),
        ([[1, 0, 1], [1, 1, 0]], [3, 2], [PLATEAU, "x", "x"], [1, 2, 3]),
        ([[1, 1, 1]], [1], [pn.Steps([1], [1]), "x", "x"], [0, 0.5, 0.5]),
        (
            [[1, 1, 1, 0], [0, 0, 0, 1]],
            [1, 1],
            ["step(x - 1)", "x", "x", "x - 2"],
            [-1, 0, 0.5, 0.5],
        ),
        ([[1, 1, 1]], [0.8], ["5*step(x - 0.1)", "5*step(x - 0.7)", "x^0.1"], [0, 5, 5]),
        ([[1, 1, 0.5]], [1.1], [LATE, LATE, pn.Steps([1], [4])], [0, 0, 8]),
        (
            [[1] * 5],
            [0.3],
            ["15*x", "15*x", *(f"{v}*step(x - 0.1)" for v in (4, 2, 4))],
            [0, 0.75, 0.75, 4, 4],
        ),
    ],
)
def test_rounding_wins_no_tie(routing, capacity, utilities, fair):
    problem = pn.Problem.from_matrix(routing, capacity, utilities, max_min=True)
    result = problem.solve()
    found = np.sort(problem.objective.value(np.asarray(result.rates)))
    assert found == pytest.approx(fair, abs=1e-9) and result.bound >= fair[0]
