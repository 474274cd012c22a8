import json
import math

import numpy as np
import pytest

import polynum as pn
from polynum import Flow, Link
from tests.certificates.helpers import case
from tests.conftest import CASES

HALVES = {"x1": 0.5, "x2": 0.5, "x3": 0.5}
KNOWN = json.loads((CASES / "expected.json").read_text())


def test_a_feasible_allocation_against_the_optimum():
    report = pn.audit(case("line-log"), HALVES)
    value, optimum = 3 * math.log(0.5), math.log(4 / 27)
    assert (report.feasible, report.violations) == (True, {})
    assert report.value == pytest.approx(value)
    assert optimum <= report.bound == pytest.approx(optimum)
    assert report.gap == pytest.approx((optimum - value) / -value, rel=1e-4)
    assert np.asarray(report.best) == pytest.approx([1 / 3, 2 / 3, 2 / 3], rel=1e-3)
    assert report.losers == pytest.approx({"x1": math.log(1.5)}, rel=1e-2)
    assert report.winners == pytest.approx(dict.fromkeys(["x2", "x3"], math.log(4 / 3)), rel=1e-2)
    assert all(word in str(report) for word in ("feasible", "gains most", "loses most", "x1"))


def test_each_overloaded_link_the_worst_first():
    report = pn.audit(case("line-log"), {"x1": 0.75, "x2": 0.5, "x3": 1})
    assert not report.feasible
    assert list(report.violations.items()) == [("l2", 0.75), ("l1", 0.25)]
    assert "overloaded link" in str(report)
    assert report.best_value == pytest.approx(math.log(4 / 27))


def test_rate_limits_and_negative_rates():
    limits = [{"min_rate": 1}, {"max_rate": 2}, {}]
    flows = {
        name: Flow(["l"], "log(x)", **limit) for name, limit in zip("flh", limits, strict=True)
    }
    report = pn.audit(pn.Problem({"l": 9}, flows), [0.25, 2.5, -1])
    assert report.breaches == {"f": -0.75, "l": 0.5, "h": -1}
    assert report.violations == {"f": 0.75, ("flow", "l"): 0.5, "h": 1}
    assert "undefined" in str(report)
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["value"] is None


def test_a_solvers_noise_below_zero_counts_as_zero():
    report = pn.audit(pn.Problem.from_matrix([[1, 1]], [4], "sqrt(x)"), [-1e-12, 4])
    assert (report.feasible, report.value) == (True, 2)


def test_a_starved_flow_is_feasible_and_infinitely_bad():
    report = pn.audit(case("line-log"), [0, 1, 1])
    assert (report.feasible, report.value, report.gap) == (True, -math.inf, math.inf)
    assert report.winners == {"x1": math.inf}


@pytest.mark.parametrize("size", [1e-9, 1, 1e10])
def test_the_tolerance_is_relative(size):
    problem = pn.Problem.from_matrix([[1, 1]], [0.3 * size], "x")
    assert pn.audit(problem, [0.1 * size, 0.2 * size]).feasible
    assert not pn.audit(problem, [0.1 * size, 0.2000001 * size]).feasible


@pytest.mark.parametrize("name", [name for name in KNOWN if KNOWN[name]["status"] == "optimal"])
def test_a_solve_passes_its_own_audit(name):
    problem = case(name)
    result = problem.solve()
    for rates in (result, result.rates):
        report = pn.audit(problem, rates)
        assert report.feasible
        assert -1e-9 <= report.gap <= 2e-6


def test_the_audited_rates_are_the_best_if_the_solve_has_no_time():
    problem = case("example-5-ring")
    optimal = problem.solve()
    report = pn.audit(problem, optimal.rates, time_limit=0)
    assert report.result.stop == "time_limit"
    assert report.best_value == pytest.approx(optimal.value)
    assert report.bound > optimal.bound


def test_the_gap_is_passed_on():
    problem = case("example-5-ring")
    rates = np.zeros(len(problem.flow_names))
    assert pn.audit(problem, rates, gap=0.5).bound > pn.audit(problem, rates).bound
    with pytest.raises(pn.MethodError, match="gap"):
        pn.audit(problem, rates, gap=-1)


def test_a_total_is_split_as_kindly_as_can_be():
    problem = case("multipath")
    assert pn.audit(problem, {"x1": 3, "x2": 3}).path_rates["x1"] == pytest.approx((2, 1))
    assert sum(pn.audit(problem, {"x1": 4, "x2": 3}).violations.values()) == pytest.approx(1)
    assert pn.audit(problem, {"x1": [3, 0], "x2": 3}).violations == {"l1": 1}
    assert pn.audit(problem, [3, 0, 3]).violations == {"l1": 1}
    assert pn.audit(problem, {"x1": [-1, 2], "x2": 1}).breaches == {"x1": -1}


def test_a_split_has_the_least_cost():
    links = {"a": Link(cost="x^2"), "b": Link(cost="2*x^2")}
    flows = {name: Flow(paths=[["a"], ["b"]], utility="log(x)") for name in "fg"}
    report = pn.audit(pn.Problem(links, flows), {"f": 2, "g": [0.25, 0.75]})
    assert report.path_rates["f"] == pytest.approx((1.75, 0.25), abs=1e-4)
    assert report.value == pytest.approx(math.log(2) - 4 - 2)


@pytest.mark.parametrize(("name", "feasible"), [("no-route", True), ("minimums-too-high", False)])
def test_a_model_without_an_optimum(name, feasible):
    report = pn.audit(case(name), [1, 1])
    assert (report.feasible, report.to_dict()["bound"]) == (feasible, None)
    assert KNOWN[name]["status"] in str(report)


def test_rates_from_a_table_a_series_and_json(tmp_path):
    pandas = pytest.importorskip("pandas")
    problem = pn.Problem.from_matrix([[1, 1]], [4], [pn.Linear(1), pn.Linear(10)])
    (tmp_path / "rates.csv").write_text("flow,rate\n1,3\n0,1\n")
    for rates in (tmp_path / "rates.csv", pandas.Series({1: 3, 0: 1}), {"1": 3, "0": "1 Mbit/s"}):
        assert pn.audit(problem, rates).value == 31


@pytest.mark.parametrize(
    ("rates", "complaint"),
    [
        ({"x1": 1}, "no rate for these flows: 'x2', 'x3'"),
        (HALVES | {"y": 1, "z": 1}, "unknown flows: 'y', 'z'"),
        ({"x1": 1, "x2": 1, "x33": 1}, "'x3'; unknown flows: 'x33'; did you mean 'x3'"),
        (HALVES | {"x2": math.nan}, "flow 'x2': its rate must be finite"),
        (HALVES | {"x2": "fast"}, "flow 'x2': its rate must be a number"),
        (HALVES | {"x2": [1, 2]}, "flow 'x2': its rate has 2 parts"),
        ([1, 2], "there are 3 flows"),
        (None, "the rates must be"),
    ],
)
def test_bad_rates(rates, complaint):
    with pytest.raises(pn.ModelError, match=complaint):
        pn.audit(case("line-log"), rates)


def test_names_stay_text():
    problem = pn.Problem({"<b>\x1b[2J": 1}, {"f": Flow(["<b>\x1b[2J"], "x")})
    report = pn.audit(problem, [2])
    assert "\x1b" not in str(report) and "<b>" not in report._repr_html_()
