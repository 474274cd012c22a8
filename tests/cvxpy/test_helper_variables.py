"""Models that need helper variables, or a trial box, against Clarabel and brute force."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import polynum as pn
import polynum.cvxpy as pc


def solved(objective, constraints=(), **options):
    model = cp.Problem(objective, list(constraints))
    value = model.solve(method="polynum", **options)
    assert model.status == cp.OPTIMAL
    return value


def convex_models(seed):
    rng = np.random.default_rng(seed)
    x, p = cp.Variable(4), cp.Variable(4, nonneg=True)
    m, a, b = rng.uniform(0, 1, (3, 4)), rng.normal(size=(7, 4)), rng.normal(size=7)
    w, box = rng.uniform(0.5, 2, 4), [x >= -2, x <= 3]
    budget, away = [w @ p <= 5], cp.sum_squares(x - 2 * w)
    return {
        "log of a sum": (cp.Maximize(cp.sum(cp.log(m @ p))), budget),
        "log of a signed sum": (cp.Maximize(cp.sum(cp.log(a @ x + 1))), box),
        "exp of a sum": (cp.Minimize(cp.sum(cp.exp(-m @ p))), budget),
        "square of a sum": (cp.Minimize(cp.square(x[0] + x[1] - 9) + away), box),
        "min": (cp.Maximize(cp.min(m @ p)), budget),
        "max": (cp.Minimize(cp.max(a @ x + b)), box),
        "minimum": (cp.Maximize(cp.sum(cp.minimum(p[:2], p[2:], 1.1))), budget),
        "log of a min": (cp.Maximize(cp.log(cp.min(p)) + cp.sqrt(p[0])), budget),
        "square of a norm": (cp.Minimize(cp.square(cp.norm1(x)) - 9 * w @ x), box),
        "hinge": (cp.Minimize(cp.sum(cp.pos(a @ x + b)) + away), box),
        "largest": (cp.Minimize(cp.sum_largest(a @ x + b, 3)), box),
        "spread": (cp.Minimize(cp.ptp(x) + cp.tv(x) + away), box),
        "abs limit": (cp.Minimize(away), [cp.abs(x - 0.1) <= 0.7]),
        "norm1 limit": (cp.Maximize(w @ x), [cp.norm1(x) <= 2]),
        "norm_inf limit": (cp.Minimize(away), [cp.norm_inf(a @ x) <= 1]),
        "nested limit": (cp.Minimize(away), [cp.maximum(cp.abs(x[0]), x[1]) <= cp.min(2 - x[2:])]),
        "largest limit": (cp.Maximize(cp.sum(cp.log(p))), [cp.sum_largest(w * 2 + p, 2) <= 9]),
        "running max limit": (cp.Minimize(away), [*box, cp.cummax(x) <= w]),
        "quadratic": (cp.Minimize(cp.quad_form(x, a.T @ a) + w @ x), box),
        "singular quadratic": (cp.Minimize(cp.quad_form(p, m.T @ m) - w @ p), budget),
        "free quadratic": (cp.Minimize(cp.quad_form(x - 50 * w, a.T @ a) + w @ x), []),
        "least squares": (cp.Minimize(cp.sum_squares(a @ x - b)), []),
        "too few equations": (cp.Minimize(cp.sum_squares(a[:, :2] @ (x[:2] + x[2:]) - b)), []),
        "exact fit": (cp.Minimize(cp.sum_squares(a @ (x - w))), []),
        "zero quadratic": (cp.Minimize(cp.quad_form(x - w, m.T @ m)), box),
        "lasso": (cp.Minimize(cp.sum_squares(a @ x - b) + cp.norm1(x)), []),
        "least norm": (cp.Minimize(cp.sum_squares(x)), [m @ x == 1]),
        "least deviations": (cp.Minimize(cp.norm1(a @ x - b)), []),
        "chebyshev": (cp.Minimize(cp.norm_inf(a @ x - b)), []),
        "regression": (cp.Minimize(cp.sum(cp.logistic(a @ x + b)) + cp.sum_squares(x)), []),
        "far away": (cp.Minimize(cp.sum_squares(x - 1e4 * w) + 1), []),
    }


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]
)
@pytest.mark.parametrize("name", convex_models(0))
def test_convex_models_agree_with_clarabel(name, seed):
    model = cp.Problem(*convex_models(seed)[name])
    wanted = model.solve(solver="CLARABEL", canon_backend="SCIPY")
    assert model.solve(method="polynum") == approx(wanted, rel=3e-6, abs=1e-6)
    assert model.status == cp.OPTIMAL
    assert all(np.max(constraint.violation()) <= 1e-8 for constraint in model.constraints)
    sense = 1 if isinstance(model.objective, cp.Maximize) else -1
    assert pc.result(model).bound >= sense * wanted - 1e-7 * max(1, abs(wanted))


@pytest.mark.parametrize("name", ["abs limit", "norm1 limit", "log of a sum", "least norm", "min"])
def test_duals_pass_through_helpers(name):
    model = cp.Problem(*convex_models(0)[name])
    model.solve(solver="CLARABEL", canon_backend="SCIPY")
    wanted = model.constraints[0].dual_value
    model.solve(method="polynum", gap=1e-8)
    assert model.constraints[0].dual_value == approx(wanted, rel=2e-3, abs=2e-3)


def test_a_convex_quadratic_is_greatest_at_a_corner():
    x = cp.Variable(2, bounds=[0, 1])
    assert solved(cp.Maximize(cp.quad_form(x, np.array([[2, -1], [-1, 3]])))) == approx(3)


def greatest_on_a_box(matrix, slope, low, high):
    """Each entry is at an end, or the quadratic is stationary in it."""
    best = -np.inf
    for choice in map(np.array, itertools.product(range(3), repeat=len(slope))):
        x, inner = np.where(choice == 0, low, high) * (choice < 2), choice == 2
        x[inner] = np.linalg.solve(2 * matrix[inner][:, inner], -(slope + 2 * matrix @ x)[inner])
        if (low <= x).all() and (x <= high).all():
            best = max(best, x @ matrix @ x + slope @ x)
    return best


@pytest.mark.parametrize("seed", range(3))
def test_indefinite_quadratics_agree_with_enumeration_in_any_units(seed):
    rng = np.random.default_rng(seed)
    matrix, slope = rng.normal(size=(3, 3)), rng.normal(size=3)
    low, high, unit = -rng.uniform(0, 2, 3), rng.uniform(0, 2, 3), 10.0 ** rng.integers(-5, 6, 3)
    x = cp.Variable(3, bounds=[low * unit, high * unit])
    y = cp.multiply(1 / unit, x)
    model = cp.Problem(cp.Maximize(y @ (matrix @ y) + slope @ y))
    wanted = greatest_on_a_box((matrix + matrix.T) / 2, slope, low, high)
    assert model.solve(method="polynum") == approx(wanted, rel=3e-6)
    assert model.status == cp.OPTIMAL and pc.result(model).bound >= wanted * (1 - 1e-11)


def test_an_eigenvalue_lost_to_rounding_is_not_claimed():
    """Along (1, -1) the quadratic gains 2e-15 x^2, which is 2,000 at the corner."""
    x = cp.Variable(2, bounds=[-1e9, 1e9])
    matrix = -np.array([[1, 1 + 1e-15], [1 + 1e-15, 1]])
    model = cp.Problem(cp.Maximize(x @ (matrix @ x) + 1))
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(method="polynum")
    assert pc.result(model).bound >= 2000


def test_nonconcave_functions_of_sums():
    x = cp.Variable(2, nonneg=True)
    budget = [x[0] + 2 * x[1] <= 6]
    assert solved(cp.Maximize(cp.square(x[0] + x[1])), budget) == approx(36)
    assert solved(cp.Maximize(x[0] * x[1]), budget) == approx(4.5)
    assert solved(cp.Maximize(cp.maximum(x[0], 3 * x[1]) - x[1]), budget) == approx(6)
    utility = pc.logistic(x[0] + x[1], b=-5) + pc.logistic(3 * x[1] - x[0], b=-5)
    t = np.linspace(0, 3, 30_001)
    wanted = (1 / (1 + np.exp(t - 1)) + 1 / (1 + np.exp(11 - 5 * t))).max()
    assert solved(cp.Maximize(utility), budget) == approx(wanted, rel=3e-6)


def test_variables_that_only_the_objective_confines():
    x, y = cp.Variable(), cp.Variable()
    assert solved(cp.Minimize(x**2 - 4 * x + 7)) == approx(3)
    assert solved(cp.Minimize(x**4 - x**2 - x)) == approx(-1.0547841)
    assert solved(cp.Minimize(x**2 + x * y + y**2 - 3 * x)) == approx(-3)
    assert solved(
        cp.Minimize(x**4 + y**4 - 4 * cp.exp(-cp.square(x + y)) + cp.abs(x - y))
    ) == approx(-4)
    assert solved(cp.Minimize(x**4 - 2 * x**2 + y**2), [x + y == 0]) == approx(-0.25)


def test_a_better_optimum_far_outside_the_first_box_is_found():
    x = cp.Variable()
    value = solved(cp.Minimize(cp.minimum(x**2 + 2, (x + 500) ** 2 + 1)))
    assert (value, x.value) == approx((1, -500), abs=1e-2)


@pytest.mark.parametrize(
    "objective", [lambda x, y: 1e-9 * x - (y - 1) ** 2 + 5, lambda x, y: x * y]
)
def test_an_unbounded_model_is_never_optimal(objective):
    model = cp.Problem(cp.Maximize(objective(cp.Variable(), cp.Variable())))
    with pytest.raises(pn.ModelError, match="unbounded"):
        model.solve(method="polynum")


def test_tiny_coefficients_do_not_make_a_model_infeasible():
    x = cp.Variable(2)
    assert solved(cp.Minimize(cp.sum_squares(x)), [1e-10 * cp.sum(x) >= 1e-7]) == approx(5e5)


def random_model(seed):
    """Two variables under random terms of every kind; with an odd seed, they have no bounds."""
    rng = np.random.default_rng(seed)
    x, y = cp.Variable(), cp.Variable()

    def affine():
        a, b, c = rng.normal(size=3).round(1)
        return a * x + b * y + c

    terms = [
        lambda: cp.square(affine()),
        lambda: affine() * affine(),
        lambda: cp.abs(affine()),
        lambda: cp.maximum(affine(), affine()),
        lambda: 3 * pc.logistic(affine(), a=2),
        lambda: cp.minimum(cp.square(affine()), 1),
        lambda: 4 * cp.exp(-cp.square(affine())),
    ]
    objective = sum(rng.normal() * terms[k]() for k in rng.choice(len(terms), 3))
    objective -= cp.maximum(affine(), affine(), affine())
    if seed % 2:
        return cp.Problem(cp.Maximize(objective - x**4 - y**4)), x, y
    return cp.Problem(cp.Maximize(objective), [cp.abs(x) + cp.abs(y - 0.5) <= 2]), x, y


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 40))]
)
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_random_models_with_helpers_agree_with_a_grid(seed):
    model, x, y = random_model(seed)
    value, best = model.solve(method="polynum"), -np.inf
    assert all(constraint.violation() <= 1e-8 for constraint in model.constraints)
    for x.value, y.value in itertools.product(np.linspace(-2.5, 2.5, 11), repeat=2):
        if all(constraint.value() for constraint in model.constraints):
            best = max(best, model.objective.value)
    assert pc.result(model).bound >= max(best, value) - 1e-9
    assert model.status == cp.OPTIMAL or not model.constraints
    assert value >= best - 2e-6 * abs(best)
