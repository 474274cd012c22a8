"""Formulas that are read together must come out as they do alone."""

import numpy as np
import pytest

import polynum as pn
from polynum.utilities import reading
from polynum.utilities.objective import Objective

SHAPES = [
    "{}*log({} + x/{})",
    "{}*x^{} - {}*x",
    "{}/({} + exp({} - x)) - 1/(1 + exp({}))",
    "{0}*(x + {1})^{2}/((x + {1})^{2} + {3}^{2})",
    "min({}*x, {} + x, {}) + abs(x - {})",
    "{}*step(x - {}) + {}*step({}*x - 1)",
    "sqrt(x)*step(x^2 - {}) + (exp({}) - {})*x",
    "-x*log(x/{}) + {}*x",
    "(x - {})*(x - {})/{}",
]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_batch_equals_its_formulas_one_by_one(shape):
    rng = np.random.default_rng(0)
    special = rng.choice([0.5, 1, 2, 3], (100, 4))  # ties and whole powers take other branches
    numbers = np.where(rng.random((100, 4)) < 0.5, special, rng.uniform(0.1, 4, (100, 4)).round(3))
    texts, x = [shape.format(*row) for row in numbers], rng.choice([0.5, 1, 2, 2.7], 100)
    singly = [Objective.of([text]).value(x[[k]])[0] for k, text in enumerate(texts)]
    assert Objective.of(texts).value(x) == pytest.approx(singly, rel=1e-13, abs=1e-13)


def test_a_shape_is_parsed_once(monkeypatch):
    monkeypatch.setattr(reading, "parse", None)
    objective = Objective.from_blocks([f"{k}.5*(1 - exp(-x/{k + 2}))" for k in range(500)], 500)
    assert len(objective.blocks) == 1
    assert objective.value(np.arange(2.0, 502)) == pytest.approx(
        np.arange(0.5, 500) * (1 - 1 / np.e)
    )


@pytest.mark.parametrize(("number", "complaint"), [("0", "by zero"), ("1e999", "out of range")])
def test_a_fault_in_a_batch_names_its_flow(number, complaint):
    texts = [f"log(1 + x/{number if k == 17 else k + 2})" for k in range(40)]
    with pytest.raises(pn.ModelError, match=f"flow 17: .*{complaint}"):
        Objective.of(texts)


def test_each_of_many_formulas_gets_the_cells_that_it_needs():
    worth = np.random.default_rng(0).uniform(0, 4, 6000)
    bid = "({0} - x)*(1/(1 + exp(3*{0} - 10*x)) - 1/(1 + exp(3*{0})))"
    curves = Objective.of([bid.format(v) for v in worth]).on(0 * worth, worth)
    assert curves.pieces.slack.max() < 1e-12
