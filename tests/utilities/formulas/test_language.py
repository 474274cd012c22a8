"""Steps, limits and named functions, solved and then checked by the certificate's exact checker."""

import math

import numpy as np
import pytest
import sympy

import polynum as pn
from polynum.utilities.formulas.expression import parse
from polynum.utilities.objective import Objective


def alone(utility, capacity):
    return pn.Problem({"link": capacity}, {"video": pn.Flow(["link"], utility)})


@pytest.mark.parametrize(
    ("text", "capacity", "optimum", "rate"),
    [
        ("log(1 + exp(x)) - x^2/1000", 700, 250, None),
        ("(1 + x^50)^(1/50) - x^2/10000", 9000, 2500, None),
        pytest.param("(1 + x^50)^(1/50) - x^2/1e8", 9e7, 2.5e7, None, marks=pytest.mark.slow),
        ("1e18*x^2/(1e18 + x^2) + log(1 + x)", 10, 100 + math.log(11), 10),
        ("log(1 + x/1e12)", 1, math.log1p(1e-12), None),
        ("-x*log(x)", 3, 1 / math.e, None),
        ("x*log2(1 + 40/x)", 10, 10 * math.log2(5), None),
        ("-x*log2(x) - (1 - x)*log2(1 - x)", 1, 1, None),
        ("x^x", 0.9, 1, 0),
        ("-sqrt(x)*log(x)", 2, 2 / math.e, None),
        ("x/(5 + x)*log(x/(5 + x))", 2, 0, 0),
        ("-exp(-1/max(x - 1, 0)) + min(x, 0.5)", 3, 0.5, None),
        ("sin(x) + x/10", 20, 2 + math.sin(20), 20),
        ("cos(x) - abs(x - pi)", 9, -1, None),
        ("5*step(x - 3) - x", 10, 2, 3),
        ("sqrt(x) + 2*step(x - 0.3)", 0.3, 2 + math.sqrt(0.3), 0.3),
        ("step(x - 1)*log(1 + x) - 0.6*x", 9, math.log(2) - 0.6, 1),
        ("x + 5*step(3 - x)", 6, 8, 3),
        ("3*step(-x) + sqrt(x)", 4, 3, 0),
        ("3*step(x^2 - 4) - x", 5, 1, 2),
        ("3*step(log(1 + x) - 1) - x", 5, 4 - math.e, None),
        ("step(3*x - 1) - x", 1, 2 / 3, None),
        ("4*step(x - 2)*step(2 - x) + sqrt(x)", 9, 4 + math.sqrt(2), 2),
    ],
)
def test_the_optimum_is_found_and_proved(text, capacity, optimum, rate):
    problem = alone(text, capacity)
    result = problem.solve(certify=True)
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum, rel=2e-6, abs=0)
    assert result.bound >= optimum - 1e-15 * abs(optimum)
    assert rate is None or result.rates["video"] == pytest.approx(rate, rel=1e-15, abs=1e-300)
    verdict = pn.verify(problem, result.certificate)
    assert [verdict.value, verdict.bound] == pytest.approx([optimum] * 2, rel=2e-6, abs=1e-30)


@pytest.mark.parametrize(
    ("text", "x", "limit"),
    [
        ("x^2*log(x)^2", 0, 0),
        ("sin(x)/x", 0, 1),
        ("(1 - exp(-2*x))/x", 0, 2),
        ("x/log(1 + x/3)", 0, 3),
        ("x/(x + sqrt(x))", 0, 0),
        ("x*(1 + 5/x)", 0, 5),
        ("sqrt(2 - x)*log(2 - x) + x", 2, 2),
        ("sin(1/x)", 0, math.nan),
        ("x/x^2", 0, math.nan),
        ("x*log(x)", -1, math.nan),
    ],
)
def test_the_value_at_an_end_is_the_limit(text, x, limit):
    with np.errstate(all="ignore"):
        value = Objective.of([text], signed=x < 0).value(np.array([float(x)]))[0]
    assert value == pytest.approx(limit, abs=1e-14, nan_ok=True)


def test_a_sum_of_steps_is_a_ladder():
    ((utility, _),) = Objective.of(["40*step(x - 1) + 30*step(2*x - 5) - 7"]).blocks
    assert utility == pn.Steps([0, 1, 2.5], [-7, 33, 63])


def test_only_true_jumps_are_listed():
    texts = ["x - (x - 2)*step(x - 2)", "log(1 + x) + step(x - 2) + step(x - 7)", "x*step(3 - x)"]
    curves = Objective.of(texts).on(np.ones(3), np.full(3, 5.0))
    assert [part.tolist() for part in curves.jumps] == [[1, 2], [2, 3]]
    assert curves.concave.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("utility", "complaint"),
    [
        ("x - 5*step(x - 2)", "jumps at 2"),
        ("step(sin(x))", r"step\(x - r\)"),
        ("step(log(x - 1))", r"step\(x - r\)"),
        ("1 if x >= 3 else 0", r"step\(x - 3\)"),
        ("5*(x >= 3)", r"step\(x - 3\)"),
        ("lambda x: log(x)", "only the formula itself"),
        (lambda x: x, "write it as text"),
        ("np.log(x)", "name alone"),
        ("log3(x)", r"log\(x\)/log\(3\)"),
        ("exp(-800)*exp(x)", "too small"),
    ],
)
def test_what_is_refused_points_to_what_works(utility, complaint):
    with pytest.raises(pn.ModelError, match=f"flow 'video'.*{complaint}"):
        alone(utility, 3)


def test_an_unattained_jump_out_of_reach_does_no_harm():
    assert alone("x - 5*step(x - 2)", 1.5).solve().value == pytest.approx(1.5)


def test_sympy_has_the_same_functions():
    r = sympy.Symbol("r")
    given = sympy.sin(r) + sympy.cos(r) + sympy.log(r, 2) + 3 * sympy.Heaviside(r - 2) + abs(r - 3)
    value = Objective.of([given]).value(np.array([2.0]))[0]
    assert value == pytest.approx(math.sin(2) + math.cos(2) + 5)


def test_new_names_leave_old_trees_alone():
    assert parse("ln(x)") == parse("log(x)")
    assert parse("2e1*e^x") == parse("20*exp(x)")
    assert parse("log10(x)*pi") == parse("log(x)/log(10)*(4*atan(1))")


@pytest.mark.parametrize("seed", range(6))
def test_steps_among_smooth_terms_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    shapes = ["{}*step(x - {}) + log(1 + x)", "{}*step(x - {})*sqrt(x)", "x + {}*step({} - x)"]
    texts = [shape.format(rng.integers(1, 5), rng.integers(1, 20) / 10) for shape in shapes]
    problem = pn.Problem.from_matrix([[1, 1, 1]], [3], texts)
    result = problem.solve(certify=True)
    grid = np.arange(301) / 100
    a, b, c = (Objective.from_blocks(text, 301).value(grid) for text in texts)
    left = 300 - np.add.outer(np.arange(301), np.arange(301))
    best = (np.add.outer(a, b) + np.maximum.accumulate(c)[np.maximum(left, 0)])[left >= 0].max()
    assert result.status == "optimal"
    assert best <= result.bound <= best + 1e-3
    verdict = pn.verify(problem, result.certificate)
    assert [verdict.value, verdict.bound] == pytest.approx([result.value] * 2, rel=2e-6)
