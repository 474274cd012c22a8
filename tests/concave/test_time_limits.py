"""A solve that ends before its limit gives the same answer under any limit."""

import numpy as np
import pytest

from polynum.bench import families
from tests.hierarchy.helpers import case

SOLVES = {
    **dict.fromkeys(
        ["newton", "interior-point", "semismooth", "kelly", "conic"],
        lambda: families.zymnis(60).problem(),
    ),
    "schmudgen": lambda: case("example-3"),
    "handelman": lambda: families.squares(6).problem(),
}


def answer(result):
    return result.stop, result.bound, result.iterations, np.asarray(result.rates).tolist()


@pytest.mark.parametrize("method", SOLVES)
def test_the_answer_does_not_depend_on_the_limit(method, monkeypatch):
    unlimited = SOLVES[method]().solve(method)
    # A clock that stands still shows what a limit steers, however slow the machine is.
    monkeypatch.setattr("polynum.common.clock.perf_counter", lambda: 0.0)
    for limit in (5, 1e6):
        assert answer(SOLVES[method]().solve(method, time_limit=limit)) == answer(unlimited)
