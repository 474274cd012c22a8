"""Relaxing, rounding and annealing, against brute force and another solver."""

from itertools import product

import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from polynum.bench.peers import PEERS
from polynum.search.schedule import Shape
from tests.concave.multipath.helpers import CURVES, POLYLINES, SHAPES, model, searched


@pytest.mark.parametrize("shape", SHAPES)
def test_the_optimum_of_a_mip_lies_just_above_the_value(shape):
    problem = model(shape, POLYLINES)
    run, optimum = searched(problem, 3e8), PEERS["highs"].solve(problem, 1e-7, None).bound
    assert 0.99 * optimum <= run.value <= optimum * (1 + 1e-6) <= run.bound * (1 + 2e-6)


@pytest.mark.parametrize("shape", ["single", "signed", "costs"])
def test_curves_and_poles_leave_a_small_gap(shape):
    assert searched(model(shape, [*CURVES, "log(x)", "-1/x^2"]), 4e8).open_gap < 0.01


@pytest.mark.parametrize("family", [families.videos, families.ladders, families.calls])
def test_good_rates_need_no_compiler(family):
    problem = family(600, paths=3, network=10).problem()
    assert Shape(problem.program).is_backbone
    assert searched(problem, 6e8, is_built=lambda: False).open_gap < 0.02


def test_identical_flows_are_told_apart():
    problem = pn.Problem.from_matrix(np.ones((1, 500)), [333], pn.Steps([2], [1]))
    run = searched(problem, 1e8, is_built=lambda: False)
    assert (run.value, run.bound) == (166, pytest.approx(166.5, rel=1e-3))


def test_units_do_not_matter():
    base = families.calls(200, network=6)
    (_, steps), *_ = base.blocks
    utility = pn.Steps(steps["rates"] * 2.0**30, steps["values"] / 2.0**20)
    scaled = pn.Problem.from_matrix(
        base.routing, base.capacity * 2.0**30, utility, flow_of=base.flow_of, single_path=True
    )
    plain, large = (searched(problem, 2e8) for problem in (base.problem(), scaled))
    assert large.value * 2.0**20 == pytest.approx(plain.value, rel=2e-3)


def test_meshes_and_small_models_are_left_to_the_tree():
    for instance in (families.sigmoids(200), families.ring(100), families.calls(10)):
        assert not Shape(instance.problem().program).is_backbone


@pytest.mark.parametrize("seed", range(3))
def test_small_instances_equal_brute_force_and_verify(seed):
    instance = families.calls(7, seed, paths=2, network=3)
    (_, steps), *_ = instance.blocks
    routing, capacity = instance.routing.toarray(), instance.capacity / 2
    problem = pn.Problem.from_matrix(
        routing, capacity, pn.Steps(**steps), flow_of=instance.flow_of, single_path=True
    )
    loads, worth = routing * steps["rates"].T[:, problem.flow_of], steps["values"][problem.flow_of]
    choices = [[(), *zip(np.flatnonzero(problem.flow_of == flow))] for flow in range(7)]
    picks = (list(sum(choice, ())) for choice in product(*choices))
    best = max(worth[pick].sum() for pick in picks if (loads[:, pick].sum(1) <= capacity).all())
    result = problem.solve(certify=True)
    assert (result.status, result.value) == ("optimal", best)
    assert float(pn.verify(problem, result.certificate).bound) == pytest.approx(best, rel=2e-6)


def test_demands_that_must_be_sent_find_one_path_each():
    base = families.calls(300, network=8)
    demand, paths = base.blocks[0][1]["rates"][:, 0], {"flow_of": base.flow_of}
    split = pn.Problem.from_matrix(base.routing, base.capacity, "x", max_rate=demand, **paths)
    capacity = 1.03 * pn.utilization(split).value * base.capacity
    problem = pn.Problem.from_matrix(
        base.routing, capacity, "x", min_rate=demand, max_rate=demand, single_path=True, **paths
    )
    assert searched(problem, 5e8).value == demand.sum()
