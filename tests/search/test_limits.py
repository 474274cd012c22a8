"""Decomposition, and what the search returns when something cuts it short."""

import signal

import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from polynum.certificates.tree_proof import Step
from polynum.run import Run
from polynum.search.tree import engine as tree_search
from polynum.search.tree import memory
from tests.search import helpers

ALONE = pn.BranchAndBound(workers=1)


@pytest.fixture(autouse=True, scope="module")
def _machine_code():
    helpers.compiled()


def ring_by_dynamic_programming(capacity):
    """With whole capacities, an even ring's vertices are whole too. Link i carries i - 1 and i."""
    rates = np.arange(capacity.max() + 1)
    best = np.where(
        rates[:, None] == rates, 0.0, -np.inf
    )  # by the last flow's rate, and this one's
    for limit in capacity:
        gain = np.where(rates[:, None] + rates <= limit, rates**2, -np.inf)
        best = (best[:, :, None] + gain).max(axis=1)
    return best.diagonal().max()


@pytest.mark.parametrize("seed", range(3))
def test_ring_falls_into_parts(seed):
    ring = families.ring(300, seed).problem()
    capacity = np.ceil(ring.capacity).astype(int)
    problem = pn.Problem.from_matrix(ring.routing, capacity, "x^2")
    result = problem.solve(certify=True)
    assert result.value == pytest.approx(ring_by_dynamic_programming(capacity), rel=1e-6)
    assert result.iterations < 2000
    helpers.assert_certified(problem, result)


def test_a_tight_ring_takes_its_bound_from_tariffs():
    capacity = np.random.default_rng(0).integers(8, 15, 60)
    problem = pn.Problem.from_matrix(families.ring(60).problem().routing, capacity, "x^2")
    result = problem.solve(gap=0.005, certify=True, time_limit=30)
    assert result.status == "optimal"
    assert result.value <= ring_by_dynamic_programming(capacity) + 1e-6 <= result.bound + 2e-6
    helpers.assert_certified(problem, result)


def test_prices_alone_prove_the_bound_of_a_concave_model():
    problem = pn.Problem.from_matrix([[1, 1, 0], [1, 0, 1]], [1, 1], pn.Log())
    result = problem.solve("branch-and-bound")
    prices = np.asarray(result.prices)
    assert prices.sum() - (np.log(prices @ problem.routing) + 1).sum() <= result.bound + 1e-12


def test_parts_within_the_tree_are_certified():
    problem = families.ring(70, 1, hops=4).problem()
    run = Run(problem, certify=True)
    with np.errstate(all="ignore"):
        ALONE.solve(run)
    root_parts = tree_search.RootForest(tree_search.whole(run.program), None, None).parts
    assert (run.proof.kind == Step.PART).sum() >= len(root_parts)
    helpers.assert_certified(problem, problem.solve(ALONE, certify=True))


@pytest.mark.parametrize("workers", [1, 2])
def test_the_same_input_gives_the_same_answer(workers):
    problem, method = families.sigmoids(50, 4).problem(), pn.BranchAndBound(workers=workers)
    first, second = (problem.solve(method, gap=1e-3) for _ in range(2))
    assert (first.bound, first.iterations) == (second.bound, second.iterations)
    assert np.array_equal(first.rates, second.rates)


def test_at_the_memory_cap_the_search_goes_depth_first(monkeypatch):
    problem, slots = families.squares(60).problem(), []
    allocate = memory._new_queue
    monkeypatch.setattr(memory, "_new_queue", lambda *a: slots.append(a[0]) or allocate(*a))
    capped = problem.solve(pn.BranchAndBound(workers=1, memory_mb=0.001))
    assert max(slots) <= memory.LEAST_STACK
    assert capped.status == "optimal"
    assert capped.value == pytest.approx(problem.solve(ALONE).value, rel=2e-6)


def test_with_no_memory_at_all_the_gap_stays_open(monkeypatch):
    problem = families.squares(30).problem()
    optimum = problem.solve().value
    monkeypatch.setattr(memory, "LEAST_STACK", 1)
    result = problem.solve(pn.BranchAndBound(workers=1, memory_mb=1e-6), certify=True)
    assert (result.status, result.stop) == ("feasible", "size_limit")
    assert result.value <= optimum <= result.bound
    helpers.assert_certified(problem, result)


def test_a_proof_that_grows_too_large_ends_the_search(monkeypatch):
    monkeypatch.setattr(tree_search, "MOST_STEPS", 1000)
    problem = families.squares(100).problem()
    result = problem.solve(ALONE, certify=True)
    assert result.stop == "size_limit" and "proof" in result.message
    helpers.assert_certified(problem, result)


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def raise_interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("interrupt", [press_ctrl_c, raise_interrupt])
@pytest.mark.parametrize("hard", [families.squares(100), families.ring(120, 1, hops=4)])
def test_ctrl_c_returns_a_certified_answer(interrupt, hard):
    problem, pressed = hard.problem(), []

    def watch(step):
        if step.nodes > 150 and not pressed:
            pressed.append(step)
            interrupt()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = problem.solve(ALONE, certify=True, progress=watch)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert (result.status, result.stop) == ("feasible", "interrupted")
    assert result.bound < problem.program.bound(np.asarray(result.prices))
    helpers.assert_certified(problem, result)


@pytest.mark.parametrize("seconds", [0, 0.05])
def test_a_time_limit_leaves_rates_and_a_true_bound(seconds):
    problem = families.sigmoids(100).problem()
    result = problem.solve(time_limit=seconds)
    assert (result.status, result.stop) == ("feasible", "time_limit")
    assert result.value < 114.21 and 114.198 < result.bound < np.inf
    helpers.assert_feasible(problem, result)


def test_heuristics_close_a_wide_gap_on_a_large_model():
    problem = families.sigmoids(1000, links=100).problem()
    result = problem.solve(gap=0.06)
    assert result.status == "optimal"
    assert result.found_by in ("rounding", "annealing")
    assert result.bound == pytest.approx(problem.program.bound(np.asarray(result.prices)), rel=1e-3)
    helpers.assert_feasible(problem, result)


def test_history_never_gets_worse():
    history = families.sigmoids(50).problem().solve(ALONE).history
    assert (np.diff([step.value for step in history]) >= -1e-9).all()
    assert (np.diff([step.bound for step in history]) <= 1e-9).all()
    assert history[-1].nodes > history[0].nodes


@pytest.mark.parametrize(
    "options",
    [{"workers": 0}, {"workers": 1.5}, {"memory_mb": 0}, {"lp": "glpk"}, {"scheduler": 8786}],
)
def test_bad_options_are_named(options):
    with pytest.raises(pn.MethodError, match=next(iter(options))):
        pn.BranchAndBound(**options)
