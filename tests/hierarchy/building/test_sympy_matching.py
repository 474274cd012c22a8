"""Matching in sympy and in arrays check each other."""

import numpy as np
import pytest
import sympy

import polynum as pn
from polynum.bench import families
from tests.hierarchy.helpers import HIERARCHIES, case, convex_instance, line

SLOW = pytest.mark.slow
PAPER = [
    ("example-1", 2),
    ("example-2", 2),
    ("example-2-unit", 2),
    pytest.param("example-3", 4, marks=SLOW),
    ("example-4", 2),
    pytest.param("example-5-ring", 2, marks=SLOW),
    *(pytest.param(f"example-6-{n}", 4, marks=SLOW) for n in ("small", "large", "weighted")),
    ("example-6-small", 2),
]


@pytest.mark.parametrize(("name", "degree"), PAPER)
def test_both_matchings_and_back_ends_give_the_papers_examples_one_bound(name, degree):
    found = {
        (matching, backend): case(name)
        .solve(pn.Schmudgen(degree, sparse=False, matching=matching, backend=backend))
        .relaxation
        for matching in ("sympy", "arrays")
        for backend in ("cvxpy", "picos")
    }
    assert [relaxation.matching for relaxation in found.values()] == [key[0] for key in found]
    bounds = [relaxation.bound for relaxation in found.values()]
    assert bounds == pytest.approx([bounds[0]] * 4, rel=2e-6)


@pytest.mark.parametrize("hierarchy", HIERARCHIES)
@pytest.mark.parametrize(
    "make",
    [
        lambda: convex_instance(3)[0],
        lambda: line(pn.Logistic(1, -1), (2, 3)),
        lambda: line(["x^2/(1 + x)", "x", "x"], (2, 3)),
        lambda: line("x^2 + 1", (0, 0)),
    ],
    ids=["signed", "logistic", "quotient", "fixed"],
)
def test_both_matchings_build_the_same_program(make, hierarchy):
    one, other = (
        pn.relax(make(), hierarchy(3, sparse=True, matching=matching))._matching.conic
        for matching in ("sympy", "arrays")
    )
    assert one.matrix.toarray() == pytest.approx(other.matrix.toarray(), abs=1e-14)
    assert np.append(one.cost, one.target) == pytest.approx(np.append(other.cost, other.target))


def test_the_default_goes_by_size():
    assert case("example-1").solve(pn.Schmudgen(2)).relaxation.matching == "sympy"
    assert pn.relax(families.ring(30).problem()).matching == "arrays"


def test_what_sympy_cannot_finish_is_refused():
    problem = pn.Problem.from_matrix(np.ones((1, 14)), [1], "x^2")
    with pytest.raises(pn.MethodError, match="matching='arrays'"):
        pn.relax(problem, pn.Handelman(5, matching="sympy"))
    with pytest.raises(pn.MethodError, match="matching must be"):
        pn.Putinar(matching="symengine")


def test_the_equations_are_those_under_the_papers_eleven():
    relaxation = pn.relax(case("example-1"), pn.Schmudgen(2))
    equations, (x1, *_) = relaxation.equations(), relaxation.symbols
    assert len(equations) == relaxation.sizes["moments"] == 10
    assert relaxation.monomials[:2] == (1, x1)
    gamma, lam = sympy.Symbol("gamma"), sympy.symbols("lambda_:16")
    q00, q01 = sympy.symbols("Q_16_0_0 Q_16_0_1")
    assert equations[0].lhs + q00 == gamma - lam[1] - 2 * lam[2] - 2 * lam[6]
    assert (
        equations[1].lhs + 2 * q01 == lam[1] + lam[2] - lam[3] + 3 * lam[6] - lam[7] - 2 * lam[10]
    )
    total = sum(eq.lhs * m for eq, m in zip(equations, relaxation.monomials, strict=True))
    assert sympy.expand(total - relaxation.identity()) == 0
