"""Variables without bounds: a bound holds however far away, and large models don't stall."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from flint import fmpq_mat
from pytest import approx

import polynum as pn
import polynum.cvxpy as pc
from polynum.common.rationals import rationals
from polynum.cvxpy.reformulation.duality import DualRegion

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

a, b = cp.Variable(), cp.Variable()
r, s = cp.Variable(nonneg=True), cp.Variable(nonneg=True)


def assert_agrees_with_clarabel(model):
    wanted = model.solve(solver="CLARABEL")
    assert model.solve(method="polynum") == approx(wanted, rel=3e-6, abs=1e-7)
    assert model.status == cp.OPTIMAL
    sense = 1 if isinstance(model.objective, cp.Maximize) else -1
    assert pc.result(model).bound >= sense * wanted - 1e-7 * max(1, abs(wanted))


@pytest.mark.parametrize("unit", [1, 1e9, 1e15])
def test_a_tiny_eigenvalue_counts(unit):
    """At the best a this is 25 t^2 - t^4, where t is r in tens of units."""
    model = cp.Problem(cp.Maximize(a * r / unit - cp.square(a) - cp.power(r / (10 * unit), 4)))
    assert model.solve(method="polynum") == approx(156.25) and model.status == cp.OPTIMAL
    assert pc.result(model).bound >= 156.25


UNBOUNDED = {
    "eigenvalue": (a * r / 1e9 - cp.square(a), []),
    "lost in a sum": (r * s / 1e18 - cp.square(r - s), []),
    "semidefinite to cvxpy": (1 - cp.quad_form(cp.hstack([a, b]), np.diag([1, -1e-12])), []),
    "nearly level": (a + (1 + 1e-14) * b, [a + b <= 1]),
    "nearly level and curved": (a + (1 + 1e-14) * b - cp.square(a + b), []),
    "nearly closed": (cp.square(a), [a >= -b, a <= b, b <= 1 + (1 + 1e-12) * a]),
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_model_has_no_finite_bound(name):
    model = cp.Problem(cp.Maximize(UNBOUNDED[name][0]), UNBOUNDED[name][1])
    try:
        model.solve(method="polynum")
    except pn.ModelError as error:
        assert "unbounded" in str(error)
    else:
        assert model.status != cp.OPTIMAL and pc.result(model).bound == np.inf


def test_a_model_that_is_feasible_only_far_away_is_not_infeasible():
    model = cp.Problem(cp.Minimize(a**2 + b**2), [a + b >= 1, a + (1 + 1e-11) * b <= 0])
    with pytest.raises(cp.SolverError, match="far away"):
        model.solve(method="polynum")


def test_an_exactly_singular_quadratic_is_proved():
    model = cp.Problem(cp.Maximize(0.2 * a * b - a**2 - 0.01 * b**2 + a - 0.1 * b))
    assert model.solve(method="polynum") == approx(0.25) and model.status == cp.OPTIMAL


@pytest.mark.parametrize("nodes", [5, 70])
def test_a_laplacian_is_singular_exactly(nodes):
    x, steps = cp.Variable(nodes), np.diff(np.eye(nodes), axis=0)
    model = cp.Problem(cp.Minimize(cp.quad_form(x, steps.T @ steps)), [x[0] == 1, x[-1] == 0])
    assert model.solve(method="polynum") == approx(1 / (nodes - 1)) and model.status == cp.OPTIMAL


@pytest.mark.parametrize("nodes", [25, 70])
def test_free_potentials_give_the_effective_resistance(nodes):
    links = np.triu(np.random.default_rng(nodes).random((nodes, nodes)) < 0.4, 1) * 1.0
    laplacian, x = np.diag((links + links.T).sum(axis=1)) - links - links.T, cp.Variable(nodes)
    model = cp.Problem(cp.Maximize(2 * (x[0] - x[1]) - cp.quad_form(x, laplacian)))
    wanted = np.array([1, -1]) @ np.linalg.pinv(laplacian)[:2, :2] @ [1, -1]
    assert model.solve(method="polynum") == approx(wanted) and model.status == cp.OPTIMAL


@pytest.mark.parametrize("seed", range(6))
def test_quadratics_in_any_units_are_bounded_by_their_closed_form(seed):
    """With an odd seed one eigenvalue has the wrong sign, and may be tiny."""
    rng = np.random.default_rng(seed)
    turn, units = np.linalg.qr(rng.normal(size=(3, 3)))[0], 10.0 ** rng.integers(-4, 5, 3)
    values = np.array([1, 0.5, (-1) ** seed * 10.0 ** -rng.integers(1, 4 + 10 * (seed % 2))])
    matrix, slope, x = (turn * values) @ turn.T, rng.normal(size=3), cp.Variable(3)
    y = cp.multiply(units, x)
    model = cp.Problem(cp.Maximize(slope @ y - y @ (matrix @ y)))
    wanted = np.inf if seed % 2 else slope @ np.linalg.solve(matrix, slope) / 4
    try:
        value = model.solve(method="polynum", time_limit=5)
    except pn.ModelError as error:
        assert "unbounded" in str(error) and wanted == np.inf
    else:
        assert pc.result(model).bound >= wanted * (1 - 1e-9)
        assert seed % 2 or value == approx(wanted, rel=3e-6)


@pytest.mark.parametrize("seed", range(10))
def test_prices_are_found_only_if_exact_ones_exist(seed):
    """There are fewer rows than free columns, so an error in the last digit leaves no prices."""
    rng = np.random.default_rng(seed)
    matrix, prices = rng.integers(-9, 10, (3, 5)).astype(float), rng.integers(1, 9, 3) / 4
    gain = prices @ matrix * np.append(np.ones(4), 1 + seed % 2 * 1e-15)
    region = DualRegion(sp.csr_array(matrix), np.ones(3), np.ones(5), gain, gain)
    found = region.near(prices * (1 + 1e-9 * rng.normal(size=3)))
    exists = fmpq_mat.rank(rationals(np.vstack([matrix, gain]))) == 3
    assert (found is not None) == exists
    assert not exists or found.prices == approx(prices, rel=1e-13)


def models(seed, rows, columns):
    rng = np.random.default_rng(seed)
    m, x, noise = rng.normal(size=(rows, columns)), cp.Variable(columns), rng.normal(size=rows)
    labels = np.sign(m @ rng.normal(size=columns) + 2 * columns**0.5 * noise)
    loss = cp.sum(cp.logistic(-cp.multiply(labels, m @ x)))
    unscaled = labels[:, None] * (90 * m + 30)
    gain, limit, few = rng.uniform(0, 1, rows) @ m, rng.uniform(1, 2, rows), columns // 2
    return {
        "linear": (cp.Maximize(gain @ x), [m @ x <= limit]),
        "linear, in millions": (cp.Maximize(gain @ x), [m @ (x - 5e6) <= 1e6 * limit]),
        "linear, on a cone": (cp.Maximize(m[0] @ x), [m[:few] @ x <= limit[:few]]),
        "logistic": (cp.Minimize(loss), []),
        "logistic, unscaled": (cp.Minimize(cp.sum(cp.logistic(unscaled @ x))), []),
        "logistic, sparse": (cp.Minimize(loss + 0.1 * cp.norm1(x)), []),
        "logistic, in a box": (cp.Minimize(loss), [x >= -5, x <= 30]),
        "logistic, on a simplex": (cp.Minimize(loss), [x >= 0, cp.sum(x) <= 50]),
        "exponential": (cp.Minimize(cp.sum(cp.exp(m @ x + noise))), []),
        "deviations": (cp.Minimize(cp.norm1(m @ x - noise)), []),
        "basis pursuit": (cp.Minimize(cp.norm1(x)), [m[:few] @ x == noise[:few]]),
        "centre": (cp.Maximize(cp.sum(cp.log(limit - m @ x))), []),
    }


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))]
)
@pytest.mark.parametrize("name", models(0, 4, 2))
def test_models_of_twenty_variables_agree_with_clarabel(name, seed):
    model = cp.Problem(*models(seed, 60, 20)[name])
    assert_agrees_with_clarabel(model)
    assert pc.result(model).iterations < 100


def test_a_hundred_free_variables_take_no_linear_program_each(monkeypatch):
    from scipy import optimize

    calls, linprog = [], optimize.linprog
    monkeypatch.setattr(optimize, "linprog", lambda *a, **k: calls.append(1) or linprog(*a, **k))
    assert_agrees_with_clarabel(cp.Problem(*models(0, 300, 100)["linear"]))
    assert len(calls) < 20


@pytest.mark.parametrize("units", [[1e6, 1e3, 1e-3], [1e9, 1, 1], [1e-3, 1e-3, 1e-3]])
def test_each_variable_gets_a_trial_range_in_its_own_unit(units):
    def model(x):
        delay = cp.inv_pos(cp.minimum(4, x @ np.array([3, 1, -2])) - 0.7) - cp.sqrt(x[0] + 0.7)
        loss = cp.logistic(2 * x[2] - 3 * x[1]) + cp.sum_squares(np.tri(3) @ x - 1)
        return cp.Problem(cp.Minimize(delay + loss))

    wanted, scaled = (
        model(cp.Variable(3)).solve("CLARABEL"),
        model(cp.Variable(3) / np.array(units)),
    )
    assert scaled.solve(method="polynum") == approx(wanted) and scaled.status == cp.OPTIMAL


def test_a_trial_range_reaches_as_far_as_the_data():
    basis, x = np.vander(np.linspace(0, 10, 12), 5), cp.Variable(5)
    data = 1e9 * np.random.default_rng(1).normal(size=12)
    model = cp.Problem(cp.Minimize(cp.sum_squares(basis @ x - data)))
    assert model.solve(method="polynum") == approx(np.linalg.lstsq(basis, data)[1][0])


@pytest.mark.parametrize(
    ("gain", "limits", "wanted"),
    [
        (a / 3 + b, [a + 3 * b <= 1], 1 / 3),
        (0.1 * (a + 3 * b), [a + 3 * b <= 1], 0.1),
        (a - 3 * b - cp.square(a / 3 - b), [], 2.25),
        (0.1 * (a + 3 * b) - cp.square(a + 3 * b), [], 0.0025),
    ],
)
def test_simple_fractions_keep_a_level_direction_level(gain, limits, wanted):
    model = cp.Problem(cp.Maximize(gain), limits)
    assert model.solve(method="polynum") == approx(wanted) and model.status == cp.OPTIMAL


def test_a_ray_of_optima_is_not_unbounded():
    x, rows = cp.Variable(4), np.array([[2, 1, -2, -2], [0, 2, -2, -1]])
    loss = cp.kl_div(2, 1.1 * x[2] - 0.4) + cp.quad_form(x, rows.T @ rows)
    model = cp.Problem(cp.Minimize(loss), [x <= 5, np.array([-2, 3, 3, 2]) @ x <= 0.4])
    assert model.solve(method="polynum") == approx(0, abs=1e-9)
