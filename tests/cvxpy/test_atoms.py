"""Each atom that we take, against cvxpy's own `domain` and `value` on a grid."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import polynum as pn
import polynum.cvxpy


def stacked(t):
    return cp.hstack([t, 1 - 2 * t, 0.5 * t + 0.2])


ATOMS = {
    **{
        name: getattr(cp, name)
        for name in ("abs", "entr", "exp", "inv_pos", "log", "log1p", "logistic", "neg", "pos")
    },
    **{name: getattr(cp, name) for name in ("sqrt", "square", "xexp", "huber", "norm")},
    **{
        name: getattr(cp.nlp, name)
        for name in ("sin", "cos", "tan", "sinh", "tanh", "asinh", "atanh")
    },
    **{f"power {p}": lambda t, p=p: cp.power(t, p) for p in (-2, -0.5, 0, 0.3, 1, 1.5, 3, 4, 6)},
    **{
        name: lambda t, name=name: cp.sum(getattr(cp, name)(stacked(t)))
        for name in ("max", "min", "norm1", "norm_inf", "sum_squares", "prod", "cumprod", "cummax")
    },
    "kl_div": lambda t: cp.kl_div(t, 0.7),
    "kl_div, second": lambda t: cp.kl_div(0.7, t),
    "rel_entr": lambda t: cp.rel_entr(t, 2 - t),
    "quad_over_lin": lambda t: cp.quad_over_lin(np.array([1, 0.5]), t),
    "quad_over_lin, both": lambda t: cp.quad_over_lin(t + 1, t),
    "quad_form": lambda t: cp.quad_form(stacked(t), np.array([[1, 2, 0], [2, 1, 1], [0, 1, -3]])),
    "maximum": lambda t: cp.maximum(t, 0.3, -t),
    "minimum": lambda t: cp.minimum(t, 0.3),
    "sum_largest": lambda t: cp.sum_largest(stacked(t), 1.5),
}
BOUNDED_NEITHER_WAY = {"tan", "atanh"}  # poles of both signs, so their ranges stay inside


def grid_values(model, x, grid):
    """The objective where cvxpy's domain holds, and inf elsewhere."""
    expression = model.objective.expr
    limits = expression.domain if model.is_dcp() or "ower" not in str(expression) else []
    values = np.full(len(grid), np.inf)
    for k, point in enumerate(grid):
        x.save_value(np.array(point))
        with np.errstate(all="ignore"):
            if all((limit.expr.value <= 1e-12).all() for limit in limits):
                values[k] = expression.value
    return np.where(np.isfinite(values), values, np.inf)  # at a pole, 1 / -0.0 is -inf


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]
)
@pytest.mark.parametrize("name", ATOMS)
def test_an_atom_means_what_it_does_in_cvxpy(name, seed):
    """The range straddles the domain's edge, or with an odd seed lies wholly below it."""
    rng = np.random.default_rng([seed, *name.encode()])
    low, high = (-3, -1.2) if seed % 2 else (-rng.uniform(0.5, 2), rng.uniform(0.5, 1.9))
    if name in BOUNDED_NEITHER_WAY:
        low, high = (-3, -2) if seed % 2 else (-0.9, 0.8)
    slope, shift = rng.choice([-2, -0.7, 1, 3]), round(rng.normal(), 1)
    ends = np.sort((np.array([low, high]) - shift) / slope)
    x = cp.Variable(bounds=list(ends))
    term = ATOMS[name](slope * x + shift)
    sign = -1 if term.is_concave() and not term.is_constant() else 1
    model = cp.Problem(cp.Minimize(sign * term + rng.normal() * x))
    grid = np.append(np.linspace(*ends, 41), np.clip(-shift / slope, *ends))
    least = grid_values(model, x, grid).min()
    value = model.solve(method="polynum")
    if least == np.inf:
        assert model.status == cp.INFEASIBLE
        return
    assert model.status == cp.OPTIMAL
    assert value <= least + 2e-6 * max(1, abs(least))
    assert -polynum.cvxpy.result(model).value == approx(value, rel=1e-6, abs=1e-6)
    assert grid_values(model, x, [float(x.value)])[0] == approx(value, abs=1e-6)


def test_a_quotient_keeps_its_denominator_positive():
    x = cp.Variable(bounds=[-3, -1])
    model = cp.Problem(cp.Minimize(cp.quad_over_lin(1, x)))
    assert model.solve(method="polynum") == np.inf and model.status == cp.INFEASIBLE


def test_a_curved_domain_holds_at_the_solution():
    x = cp.Variable(bounds=[-1, 2])
    model = cp.Problem(cp.Minimize(cp.power(cp.square(x) - 1, 3) + 0.1 * x))
    assert model.solve(method="polynum") == approx(-0.1)


@pytest.mark.parametrize("atom", [cp.inv_pos, cp.xexp, cp.entr, lambda t: cp.power(t, 3)])
def test_a_solution_outside_a_curved_domain_is_refused(atom):
    x = cp.Variable(bounds=[-1, 1])
    model = cp.Problem(cp.Minimize(atom(cp.square(x) - 4)))
    with pytest.raises(pn.ModelError, match="the term"):
        model.solve(method="polynum")
    assert x.value is None


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("atom", [cp.entr, cp.sqrt, cp.log])
def test_both_edges_of_a_domain_may_miss_the_floats(atom, seed):
    a, b, c, d = np.random.default_rng(seed).uniform(0.1, 3, 4).round(2 if seed % 2 else 16)
    x, free = cp.Variable(), cp.Variable()
    far_side = atom(c - d * free) + 0.1 * free - cp.square(free)
    model = cp.Problem(cp.Maximize(atom(a + b * x) + atom(c - d * x) + far_side))
    wanted = model.solve(solver="CLARABEL")
    assert model.solve(method="polynum") == approx(wanted, rel=3e-6, abs=1e-6)
    assert model.status == cp.OPTIMAL
