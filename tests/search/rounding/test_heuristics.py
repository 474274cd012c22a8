"""Admission and the polishes keep rates on their rungs, and flows on their paths."""

import numpy as np
import pytest
import scipy.sparse as sp

import polynum as pn
from polynum.common.groups import adding_up
from polynum.program.filling import fit_in_turn
from polynum.run import Run
from polynum.search.rounding.admission import Admission
from polynum.search.rounding.local_search import UnitProgram
from polynum.search.rounding.newton_polish import polish

POLISHES = {
    "newton": lambda run, z: polish(run.program, z),
    "local": lambda run, z: UnitProgram(run).polish(z),
}


@pytest.fixture(autouse=True)
def as_in_a_solve():
    with np.errstate(all="ignore"):
        yield


def admitted(problem):
    run, prices = Run(problem), np.zeros(len(problem.capacity))
    admission = Admission(run)
    for _ in admission.fill(admission.least(prices), prices):
        pass
    return run.incumbent.path_rates.tolist()


def test_decimal_rungs_fill_a_link():
    steps = pn.Steps([[0.4], [0.8]], [[1], [2]])
    assert admitted(pn.Problem.from_matrix([[1, 1]], [1.2], steps)) == [0.4, 0.8]


def test_a_flow_takes_the_best_rung_that_fits_on_one_path():
    ladder = pn.Steps([1, 2, 4], [1, 2, 3])
    problem = pn.Problem.from_matrix(np.eye(2), [1.5, 3], ladder, flow_of=[0, 0], single_path=True)
    assert admitted(problem) == [0, 2]


def test_a_signed_row_does_not_stop_admission():
    problem = pn.Problem.from_matrix([[1, 1], [1, -1]], [4, 0], "x^2", max_rate=3)
    assert admitted(problem) == pytest.approx([1, 3])


def test_a_request_fits_only_after_all_before_it():
    loads = sp.csc_array([[2, 2, 1, 0], [0, 0, 0, 1e-9]])
    assert fit_in_turn(loads, np.array([3, 1e-9])).tolist() == [True, False, False, True]


def test_parts_add_up_exactly_in_any_order():
    shares = np.random.default_rng(0).dirichlet(np.ones(5), 200)
    parts = adding_up(5.8 * shares.ravel(), np.arange(1000) // 5, np.full(200, 5.8)).reshape(-1, 5)
    assert (parts.sum(axis=1) == 5.8).all() and (parts[:, ::-1].sum(axis=1) == 5.8).all()


@pytest.mark.parametrize("name", POLISHES)
def test_a_polish_keeps_a_step(name):
    rung = pn.PiecewiseLinear([(0, 0), (0.7, 0), (0.7, 5), (3, 5.1)])
    run = Run(pn.Problem.from_matrix([[1, 1, 1]], [3.7], [rung, "log(x)", "2*log(x)"]))
    z = POLISHES[name](run, np.array([0.9, 1.4, 1.4]))
    assert z[0] >= 0.7 and z == pytest.approx([0.7, 1, 2], rel=1e-5)


@pytest.mark.parametrize("name", POLISHES)
def test_a_polish_keeps_a_single_path(name):
    run = Run(pn.Problem.from_matrix(np.eye(2), [1, 2], "log(x)", flow_of=[0, 0], single_path=True))
    z = POLISHES[name](run, np.array([1.5, 0, 1.5]))
    assert z == pytest.approx([2, 0, 2])
