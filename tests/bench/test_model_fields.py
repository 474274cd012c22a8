"""A sweep honours steps, single paths, max-min fairness and any path."""

import networkx as nx
import pytest
from pytest import approx

import polynum as pn
from polynum import bench
from polynum.bench.checking import judge
from polynum.bench.digest import digest
from polynum.bench.journal import Journal
from polynum.bench.peers import PEERS

BLANK = bench.Row("instance", "method", bench.Outcome.ERROR)


def two_ways(**options):
    return pn.Problem.from_matrix([[1, 0], [0, 1]], [1, 2], "x", flow_of=[0, 0], **options)


def triangle(capacity=1):
    graph = nx.cycle_graph(3)
    nx.set_edge_attributes(graph, capacity, "capacity")
    return pn.from_networkx(graph, utility="x", demands={(0, 1): 9}, paths="any")


def test_splitting_a_single_path_flow_is_infeasible():
    assert judge(BLANK, two_ways(), {0: [1, 2]}).value == 3
    row = judge(BLANK, two_ways(single_path=True), {0: [1, 2]})
    assert row.status == "infeasible" and "one path" in row.message


def test_max_min_scores_the_least_utility():
    problem = pn.Problem.from_matrix([[1, 1]], [4], "x", max_min=True)
    assert judge(BLANK, problem, [1, 3]).value == 1
    assert judge(BLANK, problem, problem.solve()).bound == approx(2)


def test_only_this_models_own_bound_counts_on_any_path():
    own = judge(BLANK, triangle(), triangle().solve())
    assert (own.status, own.proved, own.value) == ("optimal", True, approx(2))
    other = judge(BLANK, triangle(), triangle(0.5).solve())
    assert (other.status, other.proved, other.value) == ("feasible", False, approx(1))


def test_each_field_changes_the_digest():
    options = [{}, {"single_path": True}, {"max_min": True}]
    assert len({digest(two_ways(**chosen)) for chosen in options}) == 3


@pytest.mark.parametrize("peer", PEERS)
def test_no_peer_is_given_an_easier_model(peer):
    refused = [two_ways(max_min=True), triangle(), two_ways(single_path=True)]
    for problem in refused[: 2 if peer == "highs" else 3]:
        with pytest.raises(pn.MethodError, match="can't"):
            PEERS[peer].solve(problem, 1e-6, 5)


@pytest.mark.parametrize(("single_path", "best"), [(False, 10), (True, 4)])
def test_highs_takes_steps_and_single_paths(single_path, best):
    ladder = pn.Steps([0.8, 1.2], [4, 10])
    problem = pn.Problem.from_matrix(
        [[1, 0], [0, 1]], [0.4, 0.8], ladder, flow_of=[0, 0], single_path=single_path
    )
    row = judge(BLANK, problem, PEERS["highs"].solve(problem, 1e-6, 5))
    assert (row.value, row.bound) == (best, approx(best))


def test_highs_claims_no_bound_from_a_stand_in():
    problem = bench.families.sigmoids(8).problem()
    row = judge(BLANK, problem, PEERS["highs"].solve(problem, 1e-6, 20))
    assert row.value == approx(problem.solve().value, rel=5e-3) and not row.bound < float("inf")


def test_a_workbook_resumes_and_is_never_anothers(tmp_path):
    row = bench.Row(
        "=1+1", "'quoted", bench.Outcome.FEASIBLE, value=0.1, bound=float("inf"), nodes=3
    )
    Journal(tmp_path / "runs.xlsx").add(row)
    assert repr(Journal(tmp_path / "runs.xlsx").rows) == repr({("=1+1", "'quoted"): row})
    (tmp_path / "other.xlsx").write_text("mine")
    with pytest.raises(pn.PolynumError, match="not the output of a sweep"):
        Journal(tmp_path / "other.xlsx")
