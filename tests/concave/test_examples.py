"""The scripts that reproduce the papers, run small."""

import pytest

from benchmarks import run_example


def test_the_interior_point_method_beats_dual_decomposition():
    results = run_example("zymnis.py", "--size=300", "--seconds=0.2")["results"]
    assert len(results) == 6
    for (_, interior), (_, dual) in zip(results[::2], results[1::2], strict=True):
        assert interior.status == "optimal"
        assert dual.value <= interior.bound
        assert interior.iterations < dual.iterations or interior.gap < dual.gap


@pytest.mark.slow
def test_semismooth_newton_takes_fewer_iterations_than_ipopt():
    pytest.importorskip("casadi")
    found = run_example("bai_raghunathan.py", "--size=40", "--instances=5")
    medians = {name: median for name, solved, median, *_ in found["table"] if solved == 5}
    assert len(medians) == 5
    assert medians["algorithm 1"] < medians["ipopt"]
    assert all(history[-1] <= 1e-8 for history in found["convergence"].values())
