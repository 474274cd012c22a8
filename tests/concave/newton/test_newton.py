import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

import polynum as pn
from polynum.bench.families import zymnis
from polynum.concave.newton import descent, dual
from tests.concave.newton.models import KINDS, assert_feasible, random_model
from tests.conftest import CASES

EXPECTED = json.loads((CASES / "expected.json").read_text())
CONCAVE = [name for name, case in EXPECTED.items() if case["concave"] and "value" in case]


@pytest.mark.parametrize("name", CONCAVE)
def test_cases_to_machine_precision(name):
    result, known = pn.load(CASES / f"{name}.toml").solve(), EXPECTED[name]
    assert (result.status, result.method) == ("optimal", "newton")
    assert result.value == pytest.approx(known["value"], rel=1e-10, abs=1e-12)
    assert np.asarray(result.rates) == pytest.approx(known["optima"][0], rel=1e-10)
    if "prices" in known:
        assert np.asarray(result.prices) == pytest.approx(known["prices"], rel=1e-9, abs=1e-20)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_random_models_close_their_gap(kind, seed):
    problem = random_model(kind, seed)
    result = problem.solve("newton")
    assert result.status == "optimal" and result.gap < 1e-9
    assert_feasible(problem, result)
    slack = 1e-11 * abs(result.value)
    assert all(step.value - slack <= result.value <= step.bound + slack for step in result.history)


@pytest.mark.parametrize("seed", range(5))
def test_linear_models_agree_with_highs(seed):
    problem = random_model("linear", seed)
    weights, unit = problem.objective.slope(problem.min_rate), problem.capacity.max()
    known = linprog(-weights, A_ub=problem.routing, b_ub=problem.capacity / unit)
    assert problem.solve().value == pytest.approx(-known.fun * unit, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-5, 1, 1e10])
@pytest.mark.parametrize("alpha", [0.1, 2, 16])
def test_a_line_has_its_closed_form_in_any_unit(alpha, unit):
    routing = np.hstack([np.ones((4, 1)), np.eye(4)])
    result = pn.Problem.from_matrix(routing, unit, pn.AlphaFair(alpha)).solve()
    assert result.rates[0] == pytest.approx(unit / (1 + 4 ** (1 / alpha)), rel=1e-8, abs=0)


def test_links_six_orders_apart_are_both_exact():
    routing = [[1, 1, 0, 0, 0], [0, 0, 1, 1, 1]]
    utility = pn.AlphaFair(16, [1, 2**16, 1, 1, 2**16])
    rates = np.asarray(pn.Problem.from_matrix(routing, [3e-3, 4e3], utility).solve().rates)
    assert rates == pytest.approx([1e-3, 2e-3, 1e3, 1e3, 2e3], rel=1e-9)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("options", [{}, {"bottleneck": True}, {"linear": True}])
def test_prices_alone_prove_the_bound(options, compiled, monkeypatch):
    if compiled:
        monkeypatch.setattr(dual, "_compiling_pays", lambda entries: True)
        monkeypatch.setattr("polynum.concave.newton.compiled_rows._ENTRIES_PER_THREAD", 1000)
    instance = zymnis(3000, 1, **options)
    problem = instance.problem()
    result = problem.solve()
    assert result.status == "optimal" and not result.message
    assert_feasible(problem, result)
    prices = np.asarray(result.prices)
    logs, linear = np.split(instance.routing.T @ prices, [len(instance.blocks[0][1]["weight"])])
    if len(linear):
        assert (linear >= instance.blocks[1][1]["weight"] * (1 - 1e-12)).all()
    bound = prices @ instance.capacity - (np.log(logs) + 1).sum()
    assert bound == pytest.approx(result.bound, rel=1e-10)


@pytest.mark.parametrize("kind", ["log", "signed", "multipath"])
def test_compiled_kernels_agree_with_scipy(kind, monkeypatch):
    problem = random_model(kind, 2)
    plain = problem.solve()
    monkeypatch.setattr(dual, "_compiling_pays", lambda entries: True)
    compiled = problem.solve()
    assert not compiled.message and compiled.value == pytest.approx(plain.value, rel=1e-10)


def test_kernels_are_loaded_only_where_they_pay(monkeypatch):
    monkeypatch.setattr(dual, "sys", SimpleNamespace(modules={}))
    monkeypatch.setattr(dual, "_solved_without_kernels", [])
    assert dual._compiling_pays(10**7)
    assert [dual._compiling_pays(10**6) for _ in range(5)] == [False] + [True] * 4
    assert not dual._compiling_pays(10**4)


@pytest.mark.parametrize("options", [{}, {"linear": True}])
def test_local_steps_save_steps_on_the_whole_network(options, monkeypatch):
    problem = zymnis(20_000, 2, **options).problem()
    local = problem.solve()
    monkeypatch.setattr(descent, "_LOCAL_FROM", np.inf)
    whole = problem.solve()
    assert local.status == "optimal" and not local.message
    assert local.iterations < whole.iterations
    assert local.value == pytest.approx(whole.value, rel=2e-6)


def test_a_warm_start_takes_fewer_steps():
    problem = zymnis(3000).problem()
    change = np.random.default_rng(0).uniform(0.99, 1.01, len(problem.capacity))
    changed = problem.replace(capacity=problem.capacity * change)
    cold, warm = changed.solve(), changed.solve(start=problem.solve())
    assert warm.status == "optimal" and warm.iterations <= 0.6 * cold.iterations
    assert warm.value == pytest.approx(cold.value, rel=2e-6)


@pytest.mark.parametrize(
    ("options", "stop"),
    [({"time_limit": 0}, "time_limit"), ({"method": pn.Newton(2)}, "iteration_limit")],
)
def test_an_early_stop_is_honest(options, stop):
    problem = zymnis(500).problem()
    result = problem.solve(**options)
    assert (result.status, result.stop) == ("feasible", stop)
    assert_feasible(problem, result)
    assert result.value < problem.solve().value < result.bound


def test_a_nonconcave_model_is_refused_with_advice():
    with pytest.raises(pn.MethodError, match=r"x1.*branch-and-bound"):
        pn.load(CASES / "example-1.toml").solve("newton")
