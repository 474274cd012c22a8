"""A ledger keeps the promise for a question that has no program, in either sense."""

import gc
import weakref
from typing import NamedTuple

import numpy as np
import pytest

import polynum as pn
from polynum.ledger import Ledger, require_time


class Point(NamedTuple):
    value: float
    engine: str


class Cheapest(Ledger):
    sense = -1.0

    def _divisor_at(self, value, bound):
        return abs(value)

    def offer(self, engine, cost=np.inf, least=-np.inf):
        self.engine = engine
        self._keep(Point(-cost, engine))
        self.offer_bound(-least, engine)
        self.record()


def said(ledger, names):
    return tuple(ledger.outcome()[name] for name in names.split())


def test_the_best_offers_are_credited_in_the_sense_of_the_question():
    ledger = Cheapest(gap=0.1)
    assert said(ledger, "status found_by proved_by") == ("unknown", None, None)
    ledger.offer("guess", cost=10, least=2)
    ledger.offer("prices", cost=12, least=5)
    assert said(ledger, "status stop gap") == ("feasible", "solver_failure", 0.5)
    ledger.offer("tree", least=9.5)
    assert said(ledger, "status found_by proved_by") == ("optimal", "guess", "tree")
    assert [step[1:3] for step in ledger.history] == [(10, 2), (10, 5), (10, 9.5)]


def test_a_halt_keeps_what_was_found():
    ledger, steps = Cheapest(time_limit=0), []
    with ledger.running(steps.append):
        ledger.offer("guess", cost=10)
        require_time(ledger.clock)
        ledger.offer("tree", cost=1)
    assert said(ledger, "status stop value") == ("feasible", "time_limit", 10)
    assert steps == ledger.history


def test_a_false_bound_gets_neither_belief_nor_credit():
    ledger = Cheapest()
    ledger.offer("tree", cost=10, least=11)
    assert said(ledger, "status bound proved_by") == ("feasible", -np.inf, None)
    assert ledger.proof is None


def two_ways(**options):
    return pn.Problem.from_matrix(np.eye(2), [1, 3], "x", flow_of=[0, 0], max_rate=8, **options)


def test_traffic_results_name_their_engines():
    least, fair = pn.utilization(two_ways()), two_ways(max_min=True).solve()
    assert (least.found_by, least.to_dict()["proved_by"]) == ("interior-point",) * 2
    assert (fair.found_by, fair.proved_by) == ("progressive-filling",) * 2


def test_a_false_bound_on_the_utilization_is_not_believed(monkeypatch):
    monkeypatch.setattr("polynum.traffic.generation.Pool.cheapest", lambda *_: np.array([9.0]))
    least = pn.utilization(two_ways())
    assert least.status == "feasible"
    assert least.bound <= 2 == pytest.approx(least.value)


@pytest.mark.parametrize("size", [10, 20_000])
def test_a_solved_model_is_freed_without_the_collector(size):
    problem = pn.bench.families.zymnis(size).problem()
    program = weakref.ref(problem.program)
    gc.disable()
    try:
        problem.solve()
        del problem
        assert program() is None
    finally:
        gc.enable()
