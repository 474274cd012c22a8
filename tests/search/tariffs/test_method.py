"""The method `tariffs`, its curves, and the models that the search with tariffs takes on."""

import itertools
import json

import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from polynum.common.threads import at_most_threads
from polynum.search.schedule import Shape
from polynum.search.tariffs import workers


@pytest.fixture(scope="module")
def videos():
    links = {"core": 10, "edge": 6.5, "spare": 100}
    flows = {
        "a": pn.Flow(["core", "edge"], pn.Steps([2, 4], [3, 4])),
        "b": pn.Flow(["core", "edge", "spare"], pn.Steps([3], [5])),
        "c": pn.Flow(["core"], pn.Steps([4, 6], [2, 6])),
    }
    problem = pn.Problem(links, flows)
    return problem, problem.solve("tariffs")


def test_tariffs_close_a_gap_that_prices_leave(videos):
    problem, result = videos
    assert (result.status, result.value) == ("optimal", 11)
    assert problem.solve("lagrange").bound > 12


def test_the_curves_shown_prove_the_bound(videos):
    problem, result = videos
    rungs = {"a": {0: 0, 2: 3, 4: 4}, "b": {0: 0, 3: 5}, "c": {0: 0, 4: 2, 6: 6}}
    bound = sum(
        max(
            value - sum(t.at(rate) for t in result.tariffs.of_flow(flow))
            for rate, value in own.items()
        )
        for flow, own in rungs.items()
    )
    for curves, capacity in zip(result.tariffs.values(), problem.capacity, strict=True):
        picks = itertools.product(*(rungs[t.flow] for t in curves))
        bound += max(sum(map(lambda t, x: t.at(x), curves, p)) for p in picks if sum(p) <= capacity)
    assert bound == pytest.approx(result.bound)


def test_the_curves_are_named_and_saved(videos):
    curves = videos[1].tariffs
    assert curves.nonlinear == ("core", "edge")
    assert not curves["spare"][0].charges.any()
    saved = json.loads(json.dumps(videos[1].to_dict()))["tariffs"]
    assert [entry["flow"] for entry in saved["edge"]] == ["a", "b"]
    with pytest.raises(KeyError, match="did you mean 'core'"):
        curves["cor"]
    with pytest.raises(pn.PolynumError, match="unknown flow 'z'"):
        curves.of_flow("z")


def test_a_concave_model_gets_straight_tariffs():
    result = pn.Problem.from_matrix([[1, 1]], [4], pn.Log()).solve("tariffs")
    assert result.status == "optimal"
    assert result.tariffs[0][0].at(2) == pytest.approx(1, rel=1e-4)


def test_a_link_with_a_cost_keeps_its_price():
    links = {"paid": pn.Link(9, cost="x^2/20"), "free": 5}
    flows = {name: pn.Flow(["paid", "free"], pn.Steps([2], [1])) for name in "abc"}
    problem = pn.Problem(links, flows)
    result = problem.solve("tariffs", certify=True)
    assert result.tariffs.nonlinear == ("free",)
    assert result.value == pytest.approx(1.2)
    assert 1.2 <= pn.verify(problem, result.certificate).bound <= result.bound + 1e-8 < 1.22


def test_a_pole_does_not_spoil_the_bound():
    problem = pn.Problem.from_matrix([[1, 1, 1]], [5.5], ["-1/x^9", *[pn.Steps([2], [1])] * 2])
    result = problem.solve("tariffs")
    assert 2 - 1.5**-9 <= result.bound < 2 - 1.5**-9 + 1e-3


def test_two_cores_sweep_as_well_as_one(monkeypatch):
    problem = families.sigmoids(40).problem()
    alone = problem.solve(pn.Tariffs(resolution=5)).bound
    monkeypatch.setattr(workers, "_WORTH_A_THREAD", 0)
    shared = [problem.solve(pn.Tariffs(resolution=5)).bound for _ in range(2)]
    assert shared[0] == shared[1] != alone
    assert shared[0] == pytest.approx(alone, rel=1e-3)


def test_one_thread_starts_no_other_and_gives_the_same_bound(monkeypatch):
    problem = families.sigmoids(20).problem()
    monkeypatch.setattr(workers, "_WORTH_A_THREAD", 0)
    shared = problem.solve(pn.Tariffs(resolution=5)).bound
    monkeypatch.delattr(workers, "ThreadPoolExecutor")
    with at_most_threads(1):
        assert problem.solve(pn.Tariffs(resolution=5)).bound == shared


@pytest.mark.parametrize("options", [{"sweeps": 0}, {"resolution": 0.5}, {"resolution": 1000}])
def test_bad_options_are_refused(options):
    with pytest.raises(pn.MethodError, match=next(iter(options))):
        pn.Tariffs(**options)


def test_the_search_takes_only_models_that_curves_help():
    assert Shape(families.sigmoids(40).problem().program).has_narrow_links
    assert Shape(families.calls(40).problem().program).has_narrow_links
    assert not Shape(families.sigmoids(8).problem().program).has_narrow_links
    assert not Shape(families.ladders(40, paths=3).problem().program).has_narrow_links
    crowded = pn.Problem.from_matrix(np.ones((1, 500)), [300], "x^2/(1 + x^2)")
    assert not Shape(crowded.program).has_narrow_links
