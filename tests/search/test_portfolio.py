"""Who gets the work."""

import pytest

import polynum as pn
from polynum.bench import families
from polynum.search import portfolio
from polynum.search.tree import engine as tree_search
from tests.search import helpers


def refuse(*_):
    raise AssertionError("this should not have been needed")


@pytest.mark.parametrize("easy", [families.sigmoids(30), families.admission(64, shape="ring")])
def test_an_easy_model_starts_no_engine(easy, monkeypatch):
    helpers.compiled()
    monkeypatch.setattr(portfolio, "import_module", refuse)
    assert easy.problem().solve().status == "optimal"


def test_a_backbone_sets_up_no_tree(monkeypatch):
    monkeypatch.setattr(tree_search, "whole", refuse)
    assert families.ladders(1000, paths=2).problem().solve(gap=0.03).status == "optimal"


def test_negative_uses_leave_the_heuristics_on(tree_alone, monkeypatch):
    monkeypatch.setattr(tree_search.RootForest, "step", lambda self, work, *_: work)
    plain = families.sigmoids(600, links=60).problem()
    routing = plain.routing.toarray()
    routing[0, ::50] = -1
    utility = plain.objective.blocks[0].utility
    problem = pn.Problem.from_matrix(routing, plain.capacity, utility, max_rate=10)
    result = problem.solve(gap=0.08, time_limit=60)
    assert result.status == "optimal"
    helpers.assert_feasible(problem, result)
