"""Steps, single paths, orders and counts in the tree, against enumeration and the checker."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp

import polynum as pn
from polynum.bench import families
from tests.search import helpers

pytestmark = pytest.mark.usefixtures("tree_alone")


def solved(problem, **options):
    result = problem.solve("branch-and-bound", certify=True, **options)
    assert result.status == "optimal"
    helpers.assert_feasible(problem, result)
    helpers.assert_certified(problem, result)
    return result


def best_of_ladders(routing, capacity, flow_of, rates, values, single):
    """Try every rung of every flow: on every path, or split by a linear program."""
    flows, best = range(len(rates)), 0.0
    rates, values = (np.c_[np.zeros(len(rates)), table] for table in (rates, values))
    paths = [np.flatnonzero(flow_of == flow) for flow in flows]
    choices = itertools.product(range(rates.shape[1]), repeat=len(rates))
    for rungs in sorted(choices, key=lambda rungs: -values[flows, rungs].sum()):
        wanted, best = rates[flows, rungs], values[flows, rungs].sum()
        if single:
            loads = np.array([routing[:, list(p)] @ wanted for p in itertools.product(*paths)])
            if (loads <= capacity + 1e-12).all(axis=1).any():
                break
        elif linprog(0 * flow_of, routing, capacity, np.eye(len(rates))[flow_of].T, wanted).success:
            break
    return best


@pytest.mark.parametrize("seed", range(36))
def test_ladders_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    paths, single = (1, 2, 2)[seed % 3], seed % 3 < 2
    flows = 5 if single else 3
    flow_of = np.repeat(np.arange(flows), paths)
    routing = rng.choice([0, 1, 1, 0.5], (3, len(flow_of)))
    routing[rng.integers(3, size=len(flow_of)), np.arange(len(flow_of))] = 1
    rates = np.cumsum(rng.integers(1, 8, (flows, 2)), axis=1) / 10
    values = np.cumsum(rng.integers(1, 9, (flows, 2)), axis=1) / (1, 7)[seed % 2]
    if seed % 4 < 2:  # two flows alike, but for what they earn
        routing[:, paths : 2 * paths], rates[1] = routing[:, :paths], rates[0]
    capacity = rng.integers(5, 20, 3) / 10
    problem = pn.Problem.from_matrix(
        routing, capacity, pn.Steps(rates, values), flow_of=flow_of, single_path=single
    )
    result = solved(problem)
    best = best_of_ladders(routing, capacity, flow_of, rates, values, single)
    assert result.value == pytest.approx(best, rel=1e-12)
    if single:
        assert all(x in (0, *own) for x, own in zip(np.asarray(result.rates), rates, strict=True))


@pytest.mark.parametrize(
    "utility", [lambda r: pn.Steps([r], [1]), lambda r: f"step(x - {r}) + 0*x^2"]
)
@pytest.mark.parametrize(("capacity", "value"), [(1.2, 2), (1.2 - 1e-9, 1), (1.2 - 1e-13, 1)])
def test_rungs_fill_a_link_exactly(utility, capacity, value):
    problem = pn.Problem.from_matrix([[1, 1]], [capacity], [utility(0.4), utility(0.8)])
    assert solved(problem).value == value


@pytest.mark.parametrize("short", [1e-9, 1e-11, 1e-13])
def test_rungs_that_overload_by_a_hair_do_not_fit(short):
    calls = pn.Steps([[1], [2], [3], [4.5]], [[1.1], [2.2], [3.3], [1 / 3]])
    problem = pn.Problem.from_matrix([[1] * 4], [6 - short], calls)
    assert solved(problem).value == pytest.approx(5.5)


@pytest.mark.parametrize("seed", range(8))
def test_fixed_charges_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    charge, gain = rng.integers(1, 6, 4), rng.integers(1, 4, 4)
    routing, capacity = rng.integers(1, 4, (2, 4)), rng.integers(5, 12, 2)
    points = [[[0, 0], [0, -c], [4, 4 * g - c]] for c, g in zip(charge, gain, strict=True)]
    problem = pn.Problem.from_matrix(routing, capacity, pn.PiecewiseLinear(points), max_rate=4)
    best = max(
        -linprog(-gain, routing, capacity, bounds=[(0, 4 * k) for k in used]).fun - charge @ used
        for used in itertools.product((0, 1), repeat=4)
    )
    assert solved(problem).value == pytest.approx(best, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_single_path_is_the_best_of_all_routings(seed):
    rng = np.random.default_rng(seed)
    utilities = [helpers.random_utility(rng)[0] for _ in range(3)]
    routing = 1.0 * (rng.random((4, 6)) < 0.3)
    routing[rng.integers(4, size=6), np.arange(6)] = 1
    capacity, limits = np.round(rng.uniform(2, 7, 4), 1), {"min_rate": [0, 0.3, 0], "max_rate": 8}
    problem = pn.Problem.from_matrix(
        routing, capacity, utilities, flow_of=[0, 0, 1, 1, 2, 2], single_path=True, **limits
    )
    best = max(
        pn.Problem.from_matrix(routing[:, list(paths)], capacity, utilities, **limits).solve().value
        for paths in itertools.product((0, 1), (2, 3), (4, 5))
    )
    result = solved(problem)
    assert result.value == pytest.approx(best, rel=3e-6)
    assert ((np.asarray(result.path_rates).reshape(3, 2) > 0).sum(axis=1) <= 1).all()


def jumpy_utility(rng):
    """A utility with a jump at a point of a grid of tenths, and the same in numpy."""
    r, w, a = (rng.integers([3, 5, 2], [25, 30, 9]) / 10).tolist()
    choices = [
        (pn.Steps([r], [w]), lambda x: w * (x >= r)),
        (pn.Steps([r, r + 1], [w, a]), lambda x: np.where(x >= r + 1, a, w * (x >= r))),
        (f"{w}*step(x - {r}) + {a}*sqrt(x)", lambda x: w * (x >= r) + a * np.sqrt(x)),
        (f"step(x - {r})*({w} + {a}*log(1 + x))", lambda x: (x >= r) * (w + a * np.log1p(x))),
        (f"{w}*step({r} - x) + {a}*x^2", lambda x: w * (x <= r) + a * x**2),
        (
            pn.PiecewiseLinear([[0, 0], [r, 0], [r, w], [9, w + 9 - r]]),
            lambda x: (x >= r) * (w + x - r),
        ),
        (f"{w}/(1 + exp(4*({r} - x)))", lambda x: w / (1 + np.exp(4 * (r - x)))),
    ]
    return choices[rng.integers(len(choices))]


@pytest.mark.parametrize("seed", range(16))
def test_jumps_among_curves_beat_a_grid(seed):
    rng = np.random.default_rng(seed)
    utilities, functions = zip(*(jumpy_utility(rng) for _ in range(3)), strict=True)
    routing = rng.choice([1, 1, 1, 0.5, 0, -1], (2, 3))
    capacity, low = rng.integers(10, 40, 2) / 10, rng.choice([0, 0, 0.3], 3)
    problem = pn.Problem.from_matrix(routing, capacity, list(utilities), min_rate=low, max_rate=3)
    grid = np.reshape(np.meshgrid(*[np.arange(61) / 20] * 3), (3, -1))
    grid = grid[:, (routing @ grid <= capacity[:, None]).all(0) & (grid >= low[:, None]).all(0)]
    best = sum(function(x) for function, x in zip(functions, grid, strict=True)).max()
    result = solved(problem)
    assert result.bound >= best - 1e-12 and result.value >= best * (1 - 1e-6)


def test_flows_that_fit_only_when_split_are_infeasible():
    flows = {
        name: pn.Flow(paths=[["a"], ["b"]], utility="x", min_rate=2, single_path=True)
        for name in "fgh"
    }
    problem = pn.Problem({"a": 3, "b": 3}, flows)
    result = problem.solve(certify=True)
    assert result.status == "infeasible"
    assert pn.verify(problem, result.certificate).bound == -np.inf


@pytest.mark.parametrize("written", [False, True])
def test_nearly_identical_flows_do_not_multiply_the_tree(written):
    v = np.round(np.random.default_rng(0).uniform(2, 2.01, 40), 4)
    formulas = [f"1/(1 + exp(3*{own} - 10*x))" for own in v]
    utility = formulas if written else pn.Logistic(np.full(40, 10.0), -3 * v)
    result = solved(pn.Problem.from_matrix(np.ones((1, 40)), [10.1], utility))
    # The k earliest midpoints are served, all equally far past them.
    m = np.sort(0.3 * v)
    values = [
        k / (1 + np.exp(-10 * (10.1 - m[:k].sum()) / k)) + (1 / (1 + np.exp(10 * m[k:]))).sum()
        for k in range(1, 41)
    ]
    assert result.value == pytest.approx(max(values), rel=1e-6)
    assert result.iterations < 100


def test_identical_flows_on_two_paths_do_not_multiply_the_tree():
    routing, flow_of = np.tile(np.eye(2), 24), np.repeat(np.arange(24), 2)
    result = solved(pn.Problem.from_matrix(routing, [20, 23], pn.Logistic(1, -5), flow_of=flow_of))
    served = [k / (1 + np.exp(5 - 43 / k)) + (24 - k) / (1 + np.exp(5)) for k in range(1, 25)]
    assert result.value == pytest.approx(max(served), rel=1e-6)
    assert result.iterations < 200


@pytest.mark.parametrize(("size", "shape"), [(40, "random"), (64, "ring"), (200, "local")])
@pytest.mark.parametrize("seed", range(2))
def test_counts_prove_admission(size, shape, seed):
    problem = families.admission(size, seed, shape=shape).problem()
    fits = LinearConstraint(problem.routing, ub=2.5)
    best = -milp(-np.ones(size), constraints=fits, integrality=1, bounds=(0, 1)).fun
    result = solved(problem)
    assert result.value == pytest.approx(best) and result.iterations < 1000


@pytest.mark.parametrize("seed", range(12))
def test_counts_beside_elastic_flows_change_no_optimum(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    ramps = [pn.PiecewiseLinear([[0, 0], [t, 0], [1, w]]) for t, w in rng.uniform(0.8, 1, (7, 2))]
    routing = rng.choice([0, 1, 1, 1.1], (3, 9))
    problem = pn.Problem.from_matrix(
        routing, [2.5, 1.7, 3.4], [*ramps, pn.Log(0.1), "x/5"], min_rate=[0] * 8 + [0.1], max_rate=3
    )
    result = solved(problem)
    monkeypatch.setattr("polynum.search.tree.engine.find_counts", lambda _: None)
    assert result.value == pytest.approx(problem.solve().value, rel=2e-6)
