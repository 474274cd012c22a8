"""Terms that are infinite or read 0 log 0 at the edge of their domain."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import polynum as pn
import polynum.cvxpy as pc

DELAYS = {
    "shannon": lambda x, a, b: cp.inv_pos(-cp.rel_entr(x, x + a)),
    "capped": lambda x, a, b: cp.inv_pos(cp.minimum(40, a * x) - b),
    "loaded": lambda x, a, b: cp.inv_pos(cp.log1p(a * x) - b),
    "root": lambda x, a, b: cp.inv_pos(cp.sqrt(x) - b),
    "squared": lambda x, a, b: cp.square(cp.inv_pos(cp.minimum(4, a * x) - b)),
    "quotient": lambda x, a, b: cp.quad_over_lin(2, b - cp.abs(a * x - 3)),
    "success": lambda x, a, b: -cp.log(1 - cp.exp(b - a * x)),
    "nested": lambda x, a, b: -cp.log(cp.log(a * x)),
    "disc": lambda x, a, b: -cp.sqrt(b - cp.square(x - a)),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", DELAYS)
def test_delays_agree_with_clarabel(name, seed):
    a, b = np.random.default_rng(seed).uniform(0.5, 2, (2, 2)).round(1 + 15 * seed)
    x = cp.Variable(2, nonneg=True)
    delay = sum(DELAYS[name](x[k], a[k], b[k]) for k in range(2))
    model = cp.Problem(cp.Minimize(delay + cp.sum(x)), [cp.sum(x) <= 30] * (1 - seed))
    wanted = model.solve(solver="CLARABEL")
    assert model.solve(method="polynum") == approx(wanted, rel=3e-6)
    assert model.status == cp.OPTIMAL and pc.result(model).bound >= -wanted - 1e-7


@pytest.mark.parametrize("name", ["shannon", "capped"])
def test_a_delay_beside_a_sigmoid_is_proved(name):
    x = cp.Variable(bounds=[0, 9])
    model = cp.Problem(cp.Maximize(9 * pc.logistic(x, b=-4) - x - DELAYS[name](x, 1.1, 0.7)))
    value, result = model.solve(method="polynum", certify=True), pc.result(model)
    assert float(pn.verify(result.model, result.certificate).bound) == approx(value, rel=1e-5)
    values = []
    for x.value in np.linspace(1, 9, 201):
        values.append(model.objective.value)
    assert max(values) <= result.bound and value == approx(max(values), abs=1e-3)


def test_a_root_gains_nothing_unseen_at_an_edge_that_floats_miss():
    x = cp.Variable()
    model = cp.Problem(cp.Minimize(cp.power(1 - 3 * x, 0.1) + 0.2 * cp.power(3 * x + 1, 0.1)))
    with pytest.warns(UserWarning, match="inaccurate"):
        assert model.solve(method="polynum") == approx(0.2 * 2**0.1)
    assert pc.result(model).bound >= -0.2 * 2**0.1


def test_zero_log_zero_is_zero():
    x, p = cp.Variable(2), np.array([0, 1])
    for term, constraints, wanted in [
        (cp.kl_div(p, x), [cp.sum(x) == 2], 1 - np.log(2)),
        (cp.rel_entr(p, x), [cp.sum(x) == 2], -np.log(2)),
        (cp.kl_div(x, p) - x, [], 1 - np.e),
        (-cp.entr(cp.multiply(p, x)), [cp.abs(x) <= 3], -1 / np.e),
    ]:
        model = cp.Problem(cp.Minimize(cp.sum(term)), constraints)
        assert model.solve(method="polynum") == approx(wanted) and model.status == cp.OPTIMAL


def test_a_domain_is_found_where_rounding_leaves_an_inner_one_undefined():
    x = cp.Variable()
    wanted = cp.Problem(cp.Minimize(cp.inv_pos(cp.log1p(x - 0.4) - 0.3) + x)).solve("CLARABEL")
    model = cp.Problem(cp.Minimize(cp.inv_pos(cp.log1p(x / 1e9 - 0.4) - 0.3) + x / 1e9))
    assert model.solve(method="polynum") == approx(wanted) and model.status == cp.OPTIMAL
