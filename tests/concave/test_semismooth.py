import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from polynum.concave.complementarity import Equations, Jacobian, Units
from polynum.concave.linear_systems import Direct
from polynum.concave.semismooth import _Steps
from polynum.program.segments import Segments
from tests.concave.helpers import assert_agree, case
from tests.concave.random_models import SMOOTH, random_problem


def test_the_defaults_are_the_papers():
    m = pn.Semismooth()
    constants = m.sigma, m.rho, m.omega, m.eta, m.tau, m.max_resets, m.epsilon
    assert constants == (1e-4, 0.9, 0.5, 0.5, 1e-8, 2, 1e-8)


@pytest.mark.parametrize("barrier", [0.0, 0.01])
@np.errstate(all="ignore")
def test_steps_and_gradients_match_finite_differences(barrier):
    segments = Segments(families.bernoulli(3, 12).problem().program)
    equations = Equations(segments, Units.natural(segments, segments.fair_share()), barrier)
    prices = np.random.default_rng(0).uniform(0.2, 1, len(segments.room))
    point, nudges = equations.at(prices), 1e-6 * np.eye(len(prices))
    slopes = np.array([equations.at(prices + h).phi - equations.at(prices - h).phi for h in nudges])
    slopes, jacobian = slopes.T / 2e-6, Jacobian(equations, point)
    assert point.phi == pytest.approx(np.hypot(prices, point.slack) - prices - point.slack)
    assert jacobian.merit_gradient() == pytest.approx(slopes.T @ point.phi, abs=1e-6)
    step = jacobian.newton_step(Direct(segments.matrix))
    assert slopes @ step == pytest.approx(-point.phi, abs=1e-5)


@pytest.mark.parametrize("scaled", [True, False])
@pytest.mark.parametrize("barrier", [False, True])
def test_convergence_is_superlinear(barrier, scaled):
    problem = families.bernoulli(0, 40).problem()
    result = problem.solve(pn.Semismooth(barrier, scaled=scaled))
    errors = np.array([step.residual for step in result.history])
    assert result.status == "optimal"
    assert errors[-1] <= 1e-8
    assert errors[-1] / errors[-2] < 1e-2
    assert_agree(problem, result, problem.solve())


def test_a_reset_follows_when_both_steps_are_too_short(monkeypatch):
    resets, reset = [], _Steps._reset
    monkeypatch.setattr(_Steps, "_reset", lambda *args: resets.append(1) or reset(*args))
    # With this tau only full steps count.
    problem = pn.Problem.from_matrix([[1, 1]], [1], pn.Log([0.1, 0.2], 1))
    result = problem.solve(pn.Semismooth(scaled=False, tau=0.95))
    assert resets
    assert_agree(problem, result, problem.solve())


def test_gradient_steps_make_progress_where_no_newton_step_exists(monkeypatch):
    monkeypatch.setattr(Jacobian, "newton_step", lambda self, solver: np.full(2, np.nan))
    result = case("line-log").solve("semismooth")
    assert np.asarray(result.rates) == pytest.approx([1 / 3, 2 / 3, 2 / 3], abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", [{"kinds": ("steep",)}, {"kinds": ("log", "alpha"), "orders": 6}])
def test_prices_far_from_the_start(shape, seed):
    problem = random_problem(seed, **shape)
    result = problem.solve("semismooth")
    assert result.status == "optimal"
    assert_agree(problem, result, problem.solve())


@pytest.mark.parametrize("seed", [0, 7, 19])
def test_a_link_that_one_capped_flow_fills_does_not_stop_the_newton_steps(seed):
    result = random_problem(seed, SMOOTH, unit=1e10, limits=True).solve("semismooth")
    assert result.status == "optimal"
    assert result.iterations < 30
