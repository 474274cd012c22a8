"""Steps, flat stretches or minimum rates that fill links exactly."""

import networkx as nx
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


def starving(utility, paths, max_min):
    """The minimum rate from a to d fills both of its paths, which the flow to e needs."""
    graph = nx.Graph()
    for ends, capacity in {"ab": 0.7, "bd": 1, "ac": 1, "cd": 0.1, "de": 5}.items():
        graph.add_edge(*ends, capacity=capacity)
    demands = dict.fromkeys([("a", "d"), ("a", "e"), ("d", "e")], 20)
    problem = pn.from_networkx(graph, demands=demands, utility=utility, paths=paths)
    return problem.replace(min_rate=[0.8, 0, 0], max_min=max_min)


@pytest.mark.parametrize("paths", ["any", 2])
@pytest.mark.parametrize("utility", ["x", "sqrt(x)", "log(1 + x)"])
def test_the_least_utility_is_zero_where_minimum_rates_starve_a_flow(utility, paths):
    problem = starving(utility, paths, max_min=True)
    result = problem.solve(certify=True)
    assert (result.status, result.value) == ("optimal", 0)
    assert list(result.rates.values()) == pytest.approx([0.8, 0, 5])
    assert pn.verify(problem, result.certificate).bound == 0


@pytest.mark.parametrize("paths", ["any", 2])
def test_a_starved_flow_earns_nothing_from_rounding(paths):
    result = starving("x^0.01", paths, max_min=False).solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(0.8**0.01 + 5**0.01))


@pytest.mark.parametrize("max_min", [False, True])
@pytest.mark.parametrize("paths", ["any", 2])
def test_a_starved_logarithm_is_named(paths, max_min):
    with pytest.raises(pn.ModelError, match="flow 'a->e'"):
        starving("log(x)", paths, max_min).solve()
