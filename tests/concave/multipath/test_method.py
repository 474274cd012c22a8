"""The method for concave multipath models, against Newton's."""

import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from tests.concave.multipath.helpers import SHAPES, model

CONCAVE = ["log(x)", "-1/x^2", "sqrt(x)", "x/2", "min(2*x, 1 + x, 4)", "x - x^2/8", "1 - exp(-x)"]


@pytest.mark.parametrize("shape", [shape for shape in SHAPES if shape not in ("single", "minimum")])
def test_it_proves_newtons_optimum_unaided(shape):
    problem = model(shape, CONCAVE[2:] if shape == "closed" else CONCAVE)
    result = problem.solve("multipath")
    assert (result.status, result.message) == ("optimal", "")
    assert result.value == pytest.approx(problem.solve("newton").value, rel=2e-6)


def test_auto_picks_it_for_a_backbone_and_its_prices_verify():
    base = families.ladders(100, paths=3, network=8)
    problem = pn.Problem.from_matrix(
        base.routing, base.capacity, "log(x)", min_rate=1, max_rate=6, flow_of=base.flow_of
    )
    result = problem.solve(certify=True)
    assert (result.status, result.method, result.message) == ("optimal", "multipath", "")
    assert float(pn.verify(problem, result.certificate).bound) == pytest.approx(result.value)
    assert problem.solve(time_limit=0).value <= result.bound


def test_it_names_the_method_for_what_it_cannot_take():
    with pytest.raises(pn.MethodError, match="branch-and-bound"):
        model("single", CONCAVE).solve("multipath")


@pytest.mark.parametrize("cap", [1e-2, 1e-4, 1e-7])
def test_a_flow_with_a_tiny_maximum_costs_no_more_steps(cap):
    problem = families.ladders(300, paths=2, network=10).problem().replace(utility=pn.AlphaFair(3))
    caps = np.where(np.arange(300) == 5, cap, np.inf)
    plain, capped = (p.solve("multipath") for p in (problem, problem.replace(max_rate=caps)))
    assert (capped.status, capped.message) == ("optimal", "")
    assert capped.iterations <= plain.iterations + 4
    assert capped.rates[5] == pytest.approx(cap, rel=1e-9)
