"""Checks that share no code with the methods."""

import numpy as np
import pytest

import polynum as pn
from tests.conftest import CASES

METHODS = ["interior-point", "semismooth", "semismooth-barrier", "dual-gradient", "kelly", "conic"]
STRICT_CASES = [
    *("line-log", "line-alpha-2", "rate-limits", "concave-quadratic", "air-time"),
    *("link-cost", "bits-per-second", "log-at-boundary"),
]
FLAT_CASES = ["log-and-linear", "piecewise-concave", "multipath"]


def case(name):
    return pn.load(CASES / f"{name}.toml")


def assert_expected(result, answer, accuracy=1e-5):
    assert (result.status, result.stop) == ("optimal", "converged")
    assert result.value == pytest.approx(answer["value"], rel=1e-6, abs=1e-7)
    assert result.bound >= answer["value"] - 1e-10 * (1 + abs(answer["value"]))
    assert np.asarray(result.rates) == pytest.approx(answer["optima"][0], accuracy, accuracy)
    if "prices" in answer:
        size = max(answer["prices"]) or 1
        assert np.asarray(result.prices) == pytest.approx(
            answer["prices"], abs=10 * accuracy * size
        )


def assert_feasible(problem, result):
    paths, rates = np.asarray(result.path_rates), np.asarray(result.rates)
    size = np.maximum(np.abs(problem.capacity), abs(problem.routing) @ paths)
    assert (problem.routing @ paths <= problem.capacity + 1e-9 * size).all()
    assert (paths >= 0).all()
    assert (rates >= problem.min_rate * (1 - 1e-9)).all()
    assert (rates <= problem.max_rate * (1 + 1e-9)).all()


def assert_agree(problem, result, other):
    """Both are feasible, and neither's rates beat the other's bound."""
    assert_feasible(problem, result)
    rounding = 1e-9 * max(abs(other.value), problem.program.scale)
    assert other.value <= result.bound + rounding
    assert result.value <= other.bound + rounding


def one_link(capacity, *utilities):
    return pn.Problem({"l": capacity}, {k: pn.Flow(["l"], u) for k, u in enumerate(utilities)})
