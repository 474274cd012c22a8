"""Each kind of model is exported faithfully, or refused with a reason."""

import networkx as nx
import numpy as np
import pytest

import polynum as pn

EXACT = [
    *("log2(1 + x)", "log10(x)", "log1p(x/10)", "1 - exp(-x)", "-abs(x - 2)", "pi*x/(e + x)"),
    *("-(x - 3)^2", "log(x) + 5*step(x - 0.5)", pn.Steps([0.5, 9], [2, 3])),
    pn.PiecewiseLinear([(0, 0), (2, 4), (2, 4), (4, 5), (9, 5), (9, 20)]),
]
BY_TANGENTS = ["sin(x/3)", "-x*log(x)", "x*log(1 + 40/x)"]


def shared(utility):
    flows = {"a": pn.Flow(["l"], utility, min_rate=1), "b": pn.Flow(["l"], "0.3*log(x)")}
    problem, rates = pn.Problem({"l": 5}, flows), np.linspace(1, 5, 400_001)[:-1]
    own = problem.objective.take(np.zeros(len(rates), int)).value(rates)
    return problem, (own + 0.3 * np.log(5 - rates)).max()


@pytest.mark.filterwarnings("error:no cone")
@pytest.mark.parametrize("utility", EXACT, ids=str)
def test_what_cones_describe_needs_no_tangents(utility):
    problem, optimum = shared(utility)
    assert problem.to_cvxpy().solve() == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("utility", BY_TANGENTS)
def test_the_rest_gets_tangents_and_a_warning(utility):
    problem, optimum = shared(utility)
    with pytest.warns(UserWarning, match="tangents stand in"):
        assert problem.to_cvxpy().solve() == pytest.approx(optimum, abs=1e-3)


@pytest.mark.parametrize("method", ["newton", "interior-point", "conic"])
@pytest.mark.parametrize("utility", [*EXACT[4:], *BY_TANGENTS], ids=str)
def test_the_methods_take_them_too(utility, method):
    problem, optimum = shared(utility)
    result = problem.solve(method)
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize(
    "problem",
    [
        pn.Problem.from_matrix([[1, 1]], [4], pn.Steps([1, 3], [1, 2])),
        pn.Problem.from_matrix([[1, 1]], [4], "log(1 + x) + step(x - 3)"),
        pn.Problem.from_matrix(np.eye(2), [1, 2], "log(x)", flow_of=[0, 0], single_path=True),
        pn.Problem.from_matrix([[1, 1]], [4], "log(x)", max_min=True),
        pn.from_networkx(nx.cycle_graph(3), utility="log(x)", default_capacity=1, paths="any"),
    ],
    ids=["steps", "jump", "single path", "max-min", "any path"],
)
def test_refusals_name_a_method_that_works(problem):
    for attempt in (problem.to_cvxpy, problem.to_picos, lambda: problem.solve("conic")):
        with pytest.raises(pn.MethodError, match=r"'(auto|branch-and-bound)'"):
            attempt()
