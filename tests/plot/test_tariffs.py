"""The picture of tariffs."""

import numpy as np
import pytest

import polynum as pn
from polynum.plot import tariffs


@pytest.fixture(scope="module")
def result():
    flows = {name: pn.Flow({"a": 2, "$b$": 1}, pn.Steps([1], [3])) for name in "wxyz"}
    return pn.Problem({"a": 5, "$b$": 2.7}, flows).solve("tariffs")


def test_the_lines_are_the_utility_and_the_charges_by_rate(result):
    (ax,) = tariffs(result, "x").axes
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    at_the_rung = {
        label: np.interp(1.01, *line.get_data())
        for label, line in zip(labels, ax.lines, strict=True)
    }
    on_a, on_b = result.tariffs.of_flow("x")
    assert at_the_rung["utility"] == 3
    assert at_the_rung["a"] == pytest.approx(on_a.at(2))
    assert at_the_rung["$b$"] == pytest.approx(on_b.at(1))
    assert at_the_rung["all links"] == pytest.approx(3, abs=1e-3)


def test_flows_are_chosen_or_refused_clearly(result):
    assert len(tariffs(result).axes) == 3
    with pytest.raises(pn.PolynumError, match="unknown flow 'v'"):
        tariffs(result, "v")
    with pytest.raises(pn.PolynumError, match="1 to 12 flows, not 0"):
        tariffs(result, [])
    with pytest.raises(pn.PolynumError, match="no tariffs"):
        tariffs(result.model.solve("lagrange"))
