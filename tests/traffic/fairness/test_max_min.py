import numpy as np
import pytest

import polynum as pn
from polynum.bench.families import loaded
from polynum.traffic import compare_levels
from polynum.traffic.growth import rerouting
from tests.traffic.helpers import (
    any_and_all,
    assert_certified,
    assert_feasible,
    fairest_steps,
    interrupt_at,
    random_paths,
    sequence_of_lps,
)


def fair(links, **flows):
    flows = {
        name: pn.Flow(*flow) if isinstance(flow, tuple) else flow for name, flow in flows.items()
    }
    return pn.Problem(links, flows, max_min=True)


def line(utility="x"):
    return fair(
        {"a": 1, "b": 4}, long=(["a", "b"], utility), left=(["a"], utility), right=(["b"], utility)
    )


@pytest.mark.parametrize(
    "utility", ["x", "log(x)", "-1/x", "x^3", "atan(x) + x", "1/(1 + exp(2 - x))"]
)
def test_one_rising_utility_gives_the_classical_rates(utility):
    problem = line(utility)
    result = problem.solve(certify=True)
    assert result.status == "optimal"
    assert np.asarray(result.rates) == pytest.approx([0.5, 0.5, 3.5], rel=1e-11)
    assert [level[1:] for level in result.levels] == [
        (("long", "left"), ("a",)),
        (("right",), ("b",)),
    ]
    assert_certified(problem, result)


def test_prices_are_the_gain_in_least_utility():
    assert dict(line("3*x").solve().prices) == pytest.approx({"a": 1.5, "b": 0})


@pytest.mark.parametrize("seed", range(24))
def test_equals_a_sequence_of_linear_programs(seed):
    routing, capacity, flow_of = random_paths(seed, 1 if seed % 3 == 0 else 3)
    rng, flows = np.random.default_rng(seed), flow_of[-1] + 1
    weight, low = rng.choice([1, 1, 2, 0.5], flows), rng.choice([0, 0, 0, 0.3], flows)
    high = rng.choice([np.inf, np.inf, 1, 2], flows)
    problem = pn.Problem.from_matrix(
        routing,
        capacity,
        pn.Linear(weight),
        flow_of=flow_of,
        min_rate=low,
        max_rate=high,
        max_min=True,
    )
    result = problem.solve(certify=True)
    expected = sequence_of_lps(routing, capacity, flow_of, weight, low, high)
    if expected is None:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert np.asarray(result.rates) == pytest.approx(expected, abs=1e-6)
    assert_feasible(result)
    assert_certified(problem, result)
    for level in result.levels:
        assert all(result.loads[link] >= capacity[link] - 1e-9 for link in level.links)


@pytest.mark.parametrize("seed", range(20))
def test_steps_equal_brute_force(seed):
    routing, capacity, flow_of = random_paths(seed, 1 if seed % 4 else 2)
    routing, flow_of, rng = (
        routing[:, flow_of < 4],
        flow_of[flow_of < 4],
        np.random.default_rng(seed),
    )
    shape = flow_of[-1] + 1, 2
    rungs = np.cumsum(rng.choice([0.4, 0.8, 1], shape), axis=1).round(1)
    values = np.cumsum(rng.choice([1.0, 2.0], shape), axis=1)
    problem = pn.Problem.from_matrix(
        routing, capacity, pn.Steps(rungs, values), flow_of=flow_of, max_min=True
    )
    result = problem.solve(certify=True)
    assert result.status == "optimal"
    utilities = problem.objective.value(np.asarray(result.rates))
    assert sorted(utilities) == fairest_steps(routing, capacity, flow_of, rungs, values)
    assert_feasible(result)
    assert_certified(problem, result)


def test_a_tie_is_not_broken_by_the_cheapest_step_alone():
    cheap, dear = pn.Steps([1, 2], [1, 2]), pn.Steps([1, 2.5], [1, 9])
    result = fair({"a": 3.6}, cheap=(["a"], cheap), dear=(["a"], dear)).solve()
    assert (result.status, dict(result.rates)) == ("optimal", {"cheap": 1, "dear": 2.5})


def test_identical_ladders_need_no_search():
    ladder = pn.Steps([0.4, 0.8, 1.5], [1, 2, 3])
    result = pn.Problem.from_matrix(np.ones((1, 300)), [160], ladder, max_min=True).solve()
    assert result.status == "optimal"
    assert [(level.utility, len(level.flows)) for level in result.levels] == [(1, 200), (2, 100)]


def test_a_large_tie_is_named_and_not_called_optimal():
    rungs = np.column_stack([np.ones(200), np.linspace(2, 3, 200)])
    result = pn.Problem.from_matrix(
        np.ones((1, 200)), [300], pn.Steps(rungs, [1, 2]), max_min=True
    ).solve()
    assert (result.status, result.stop, result.value) == ("feasible", "size_limit", 1)
    assert result.bound == pytest.approx(1)
    assert "flows 0, 1, 2 and 197 more tie, and link 0" in result.message
    assert_feasible(result)


def test_sigmoids_get_equal_quality():
    result = fair({"a": 10}, sd=(["a"], pn.Logistic(2, -4)), hd=(["a"], pn.Logistic(1, -6))).solve()
    assert dict(result.rates) == pytest.approx({"sd": 8 / 3, "hd": 22 / 3}, rel=1e-11)


def test_a_flow_takes_no_more_than_its_utility_needs():
    problem = fair({"a": 10}, content=(["a"], "min(x, 2)"), greedy=(["a"], "x"))
    result = problem.solve(certify=True)
    assert [level[::2] for level in result.levels] == [(2, ()), (pytest.approx(8), ("a",))]
    assert_certified(problem, result)


def test_links_in_series_are_both_named():
    flow = pn.Flow(paths=[["a", "b", "c"], ["a", "b", "d"]], utility="x")
    (level,) = fair({"a": 1, "b": 1, "c": 5, "d": 5}, one=flow).solve().levels
    assert level.links == ("a", "b")


@pytest.mark.parametrize("size", [1e-6, 1e9])
def test_units_do_not_matter(size):
    routing, capacity, flow_of = random_paths(5)
    one, other = (
        pn.Problem.from_matrix(
            routing, capacity * factor, "x", flow_of=flow_of, max_min=True
        ).solve()
        for factor in (1, size)
    )
    assert other.status == "optimal"
    assert np.asarray(other.rates) == pytest.approx(size * np.asarray(one.rates), rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_any_path_equals_all_paths(seed):
    generated, listed = any_and_all(seed, "x/demand" if seed % 2 else "x", max_min=True)
    result = generated.solve(certify=True)
    assert result.status == "optimal"
    assert np.asarray(result.rates) == pytest.approx(np.asarray(listed.solve().rates), abs=1e-9)
    assert_feasible(result)
    assert_certified(generated, result)


@pytest.mark.parametrize("paths", [3, "any"])
def test_sifting_equals_the_whole_program(paths, monkeypatch):
    problem = pn.from_networkx(loaded(10)[0], utility="x", paths=paths, max_min=True)
    whole = problem.solve()
    for name, value in (("_ENTERING", 4), ("_SPARE", 2), ("_MOST_SPARE", 10)):
        monkeypatch.setattr(rerouting, name, value)
    sifted = problem.solve()
    assert whole.status == sifted.status == "optimal"
    assert np.asarray(sifted.rates) == pytest.approx(np.asarray(whole.rates), rel=1e-8)


@pytest.mark.parametrize("paths", [None, 3, "any"])
def test_an_early_stop_keeps_the_promise(paths):
    problem = pn.from_networkx(loaded(10)[0], utility="x", paths=paths, max_min=True)
    best = problem.solve()
    for stop, options in (
        ("time_limit", {"time_limit": 0}),
        ("interrupted", {"progress": interrupt_at(3)}),
    ):
        result = problem.solve(**options)
        assert (result.status, result.stop) == ("feasible", stop)
        assert result.value <= best.value * (1 + 1e-12) <= result.bound * (1 + 2e-12)
        assert sum(len(level.flows) for level in result.levels) < 90
        assert_feasible(result)


def test_an_allocation_is_scored_at_its_first_unfair_level():
    problem = line()
    result = problem.solve()
    assert compare_levels(result, np.array([0.5, 0.5, 3.5])) is None
    assert compare_levels(result, np.array([0.5, 0.5, 3.0])) == (1, 2, 3.0, pytest.approx(3.5))
    assert pn.audit(problem, [0.25, 0.75, 3.5]).gap == pytest.approx(1)


@pytest.mark.parametrize(
    ("flow", "complaint"),
    [
        (pn.Flow(["a"], "x*(2 - x)"), "flow 'f' falls"),
        (pn.Flow(["a"], pn.Steps([1, 2], [3, 2])), "flow 'f' falls"),
        (pn.Flow(["a"], "(x - 1)^2"), "flow 'f' falls"),
        (pn.Flow(paths=[["a"], ["b"]], utility="x", single_path=True), "flow 'f' must choose"),
        (pn.Flow({"a": 1, "b": -1}, "x"), "flow 'f' uses link 'b' negatively"),
    ],
)
def test_refusals_name_the_flow(flow, complaint):
    with pytest.raises(pn.MethodError, match=complaint):
        fair({"a": 3, "b": 3}, f=flow).solve()


def test_other_methods_point_to_auto():
    with pytest.raises(pn.MethodError, match="use method 'auto'"):
        line().solve("newton")
