"""Smoothed prices and working sets, against HiGHS."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import polynum as pn
from polynum.bench import families
from polynum.concave.multipath import method, sifting
from tests.concave.multipath.helpers import model

FLOWS = 600


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(sifting, "_LEAST_PRODUCTS", 0)
    monkeypatch.setattr(sifting, "_FLOWS_PER_LINK", 0)


@pytest.fixture
def unaided(any_size, monkeypatch):
    monkeypatch.setattr(method, "iterates", lambda *_: pytest.fail("sifting gave up"))


def weighted(load, spread, floor=0.0):
    """A problem of greatest weighted flow, and its optimum."""
    base, rng = families.ladders(FLOWS, paths=3, network=6), np.random.default_rng(1)
    member = sp.csr_array((np.ones(len(base.flow_of)), (base.flow_of, range(len(base.flow_of)))))
    weights, demands = rng.lognormal(0, spread, FLOWS), rng.lognormal(0, 1, FLOWS)
    demands *= load / np.mean(base.routing @ (demands[base.flow_of] / 3) / base.capacity)
    optimum = -linprog(
        -weights[base.flow_of],
        sp.vstack([base.routing, member, -member]),
        np.concatenate([base.capacity, demands, -floor * demands]),
    ).fun
    utilities = [pn.Linear(weight) for weight in weights]
    limits = {"min_rate": floor * demands, "max_rate": demands, "flow_of": base.flow_of}
    return pn.Problem.from_matrix(base.routing, base.capacity, utilities, **limits), optimum


@pytest.mark.parametrize("stages", [30, 9], ids=["smoothing", "working sets"])
@pytest.mark.parametrize("shape", [(2, 0), (1, 1), (10, 1), (2, 0.5, 0.05)], ids=str)
def test_it_proves_the_optimum_of_highs(unaided, monkeypatch, shape, stages):
    monkeypatch.setattr(sifting, "_STAGES", stages)
    monkeypatch.setattr(sifting, "_WORKING", 3)
    problem, optimum = weighted(*shape)
    result = problem.solve("multipath")
    assert (result.status, result.message) == ("optimal", "")
    assert result.value == pytest.approx(optimum, rel=1e-6)
    assert result.bound >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("shape", ["plain", "one path", "closed", "signed", "costs", "uses"])
def test_any_shape_of_polylines_keeps_its_optimum(any_size, shape):
    problem = model(shape, ["x/2", "min(2*x, 1 + x, 4)"])
    result = problem.solve("multipath")
    assert (result.status, result.message) == ("optimal", "")
    assert result.value == pytest.approx(problem.solve("interior-point").value, rel=2e-6)


def test_all_flows_take_over_when_it_gives_up(any_size, monkeypatch):
    monkeypatch.setattr(sifting, "_STAGES", 1)
    problem, optimum = weighted(2, 1)
    result = problem.solve("multipath")
    assert (result.status, result.message) == ("optimal", "")
    assert result.value == pytest.approx(optimum, rel=1e-6)


def test_it_stops_at_the_time_limit_with_rates_and_a_bound(unaided):
    problem, optimum = weighted(2, 1)
    result = problem.solve("multipath", time_limit=0)
    assert result.iterations == 1
    assert 0 < result.value < optimum < result.bound < np.inf
