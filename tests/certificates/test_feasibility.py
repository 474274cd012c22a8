"""Exactly feasible allocations, and proofs that there is none."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from scipy.optimize import linprog

import polynum as pn
from polynum import Flow, Link, certificates
from polynum.certificates.maker.simplex import Conflict, solution_near
from polynum.certificates.maker.systems import System
from tests.certificates.helpers import assert_brackets, case, proved, with_proof


def rates_in(result):
    return [[Fraction(rate) for rate in own] for own in result.certificate.to_dict()["rates"]]


@pytest.mark.parametrize("utility", ["log(x)", "x^2"])
def test_minimum_rates_fill_a_link_as_decimals(utility):
    flows = {"f": Flow(["l"], utility, min_rate=0.1), "g": Flow(["l"], utility, min_rate=0.2)}
    result, _ = proved(pn.Problem({"l": 0.3}, flows))
    assert rates_in(result) == [[Fraction(1, 10)], [Fraction(2, 10)]]


def test_an_equation_that_no_decimal_solves():
    problem = pn.Problem({"up": 1, "down": -1}, {"f": Flow({"up": 3, "down": -3}, "x^2")})
    result, verdict = proved(problem)
    assert (rates_in(result), verdict.value) == ([[Fraction(1, 3)]], Fraction(1, 9))


def test_minimum_rates_fill_all_paths():
    flows = {
        "f": Flow(paths=[{"a": 3}, {"b": 3}], utility="log(x)", min_rate=1),
        "g": Flow(["b"], "x", min_rate=0.1),
    }
    result, verdict = proved(pn.Problem({"a": 1, "b": 2.1}, flows))
    assert rates_in(result)[0] == [Fraction(1, 3), Fraction(2, 3)]
    assert_brackets(verdict, 0.1)


@pytest.mark.parametrize("count", [1, 3, 6, 12, 30])
def test_many_equations_hold_exactly(count):
    rng, flows = np.random.default_rng(count), 3 * count
    equations, inside = rng.normal(size=(count, flows)), rng.uniform(0.5, 1, flows)
    rows = np.vstack([equations, -equations, rng.random((8, flows))])
    limits = rows @ inside + np.repeat([0, 0.3], [2 * count, 8])
    result, _ = proved(pn.Problem.from_matrix(rows, limits, pn.Log()))
    for row, limit in zip(equations.tolist(), limits.tolist(), strict=False):
        uses = (Fraction(repr(use)) for use in row)
        load = sum(use * rate for use, (rate,) in zip(uses, rates_in(result), strict=True))
        assert load == Fraction(repr(limit))


def test_an_overload_in_the_last_digit_is_refused():
    problem = case("line-log")
    document = with_proof(problem, [0.5, 0.5, 0.5])
    document["rates"][2] = ["0.5" + "0" * 40 + "1"]
    with pytest.raises(pn.CertificateError, match=r"rates: link 'l2' is overloaded by 1.00e-42"):
        pn.verify(problem, document)


@pytest.mark.parametrize(
    ("links", "flows"),
    [
        ({"l": 1}, [Flow(["l"], "x", min_rate=0.7), Flow(["l"], "x^2", min_rate=0.6)]),
        ({"l": 0.3}, [Flow(["l"], "x", min_rate=0.1), Flow(["l"], "x", min_rate=0.2 + 1e-16)]),
        ({"l": Link(1, "x^2")}, [Flow(["l"], "x", min_rate=2)]),
        ({"a": 1, "b": 1}, [Flow(paths=[["a"], ["b"]], utility="x", min_rate=2.5)]),
        ({"l": -3}, [Flow(paths=[{"l": -1}, {"l": -2}], utility="x", max_rate=1)]),
        ({"a": -1, "b": -1}, [Flow({"a": 3, "b": -7}, "x"), Flow({"a": -3, "b": 7}, "x")]),
        ({"a": 1, "b": -0.33333333333333337}, [Flow({"a": 3, "b": -1}, "x")]),
    ],
)
def test_infeasibility_is_proved(links, flows):
    problem = pn.Problem(links, dict(enumerate(flows)))
    verdict = pn.verify(problem, problem.solve(certify=True).certificate)
    assert (verdict.infeasible, verdict.bound) == (True, -math.inf)
    assert "infeasible" in str(verdict)
    assert verdict.to_dict()["bound"] is None


def test_a_feasible_model_has_no_proof_of_infeasibility():
    flows = {"f": Flow(["l"], "x", min_rate=0.1), "g": Flow(["l"], "x", min_rate=0.2)}
    problem = pn.Problem({"l": 0.3}, flows)
    proof = {"kind": "infeasible", "prices": [[0, "1"]]}
    with pytest.raises(pn.CertificateError, match="do not show"):
        pn.verify(problem, with_proof(problem, [0.1, 0.2], proof) | {"rates": None})
    with pytest.raises(pn.CertificateError, match="is feasible"):
        certificates.certify_infeasible(problem).to_dict()


def test_an_unbounded_model_has_no_certificate():
    problem = case("no-route")
    with pytest.raises(pn.CertificateError, match="no certificate"):
        pn.verify(problem, problem.solve(certify=True).certificate)


def test_the_exact_simplex_method_agrees_with_highs():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(150):
        matrix, limit = rng.integers(-3, 4, (7, 4)), rng.integers(-3, 6, 7)
        rows = [[(j, fmpq(a)) for j, a in enumerate(row) if a] for row in matrix.tolist()]
        system = System(rows, [*map(fmpq, limit.tolist())], [fmpq(0)] * 4, [fmpq(2), None] * 2)
        try:
            x = np.array(solution_near(system, [fmpq(1)] * 4))
            assert (matrix.astype(object) @ x <= limit.tolist()).all()
            assert min(x) >= 0 and max(x[::2]) <= 2
            outcomes.append(0)
        except Conflict as conflict:
            charge = sum(matrix[row].astype(object) * weight for row, weight in conflict.weights)
            worth = sum(int(limit[row]) * weight for row, weight in conflict.weights)
            assert min(weight for _, weight in conflict.weights) > 0 and min(charge[1::2]) >= 0
            assert 2 * sum(min(c, 0) for c in charge[::2]) > worth
            outcomes.append(2)
        peer = linprog(np.zeros(4), matrix, limit, bounds=[(0, 2), (0, None)] * 2)
        assert peer.status == outcomes[-1]
    assert 30 < outcomes.count(0) < 120
