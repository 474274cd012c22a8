"""Audits of steps, single paths, max-min fairness and any path."""

import networkx as nx
import pytest

import polynum as pn
from polynum import Flow, Problem


def calls():
    def call(rate):
        return Flow(paths=[["a"], ["b"]], utility=pn.Steps([rate], [rate]), single_path=True)

    return Problem({"a": 5, "b": 5}, {"f": call(3), "g": call(3), "h": call(2), "k": call(4)})


def test_a_split_call_is_a_violation():
    found = pn.audit(calls(), {"f": [2, 1], "g": 0, "h": 0, "k": 0})
    assert not found.feasible and found.splits == found.violations == {"f": 1}
    assert "several paths" in str(found)


def test_totals_are_packed_onto_single_paths_if_they_can_be():
    assert pn.audit(calls(), [3, 0, 2, 4]).feasible
    too_many = pn.audit(calls(), [3, 3, 0, 4])  # they would fit if they could split
    assert too_many.overloads and not too_many.splits


def test_a_total_on_a_rung_earns_it_however_it_is_split():
    problem = Problem.from_matrix(
        [[1, 0], [0, 1]], [0.1, 0.7], pn.Steps([0.8], [5]), flow_of=[0, 0]
    )
    found = pn.audit(problem, [0.8])
    assert found.feasible and found.value == 5


def test_the_gap_reads_as_a_percentage():
    assert "201%" in str(pn.audit(Problem.from_matrix([[1]], [3.01], "x"), [1]))


def test_max_min_is_scored_past_the_least_utility():
    problem = Problem.from_matrix([[1, 1, 0], [0, 1, 1]], [2, 6], "x", max_min=True)
    assert pn.audit(problem, [1, 1, 5]).shortfall is None
    found = pn.audit(problem, [1, 1, 3])
    assert found.gap < 1e-6 and found.shortfall == pytest.approx((1, 2, 3, 5))
    assert "in the fair allocation 5" in str(found)


def test_totals_may_take_any_path():
    options = {"utility": "x", "default_capacity": 1, "paths": "any"}
    problem = pn.from_networkx(nx.cycle_graph(4), {(0, 2): 5}, **options)
    assert pn.audit(problem, [1.9]).feasible and not pn.audit(problem, [2.1]).feasible
    own = pn.audit(problem, problem.solve())
    assert own.feasible and own.value == pytest.approx(2)


def test_the_paths_that_a_table_names_are_judged_as_they_are(tmp_path):
    options = {"utility": "x", "default_capacity": 1, "paths": "any"}
    problem = pn.from_networkx(nx.cycle_graph(4), {(0, 2): 5}, **options)
    (tmp_path / "rates.csv").write_text("flow,rate,paths\n0->2,1.5,0->1 1->2\n")
    assert pn.audit(problem, tmp_path / "rates.csv").overloads == {"0->1": 0.5, "1->2": 0.5}
