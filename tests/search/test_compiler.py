"""Who waits for the compiler, and who does not."""

import os
import subprocess
import sys

import pytest

import polynum as pn
from polynum.search import compiler
from tests.conftest import CASES
from tests.search import helpers


def run_python(code, **environment):
    command = [sys.executable, "-c", f"import sys, polynum as pn\n{code}"]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


def test_a_small_model_needs_no_numba():
    solve = f"pn.load({str(CASES / 'example-6-small.toml')!r}).solve().status"
    patient = "import polynum.search.clock as clock; clock.PATIENCE = 60"
    done = run_python(f"{patient}; print({solve}, 'numba' in sys.modules)")
    assert (done.stdout, done.stderr) == ("optimal False\n", "")


@pytest.mark.parametrize("seed", range(8))
def test_interpreted_kernels_agree_with_compiled_ones(seed, monkeypatch):
    helpers.compiled()
    problem = helpers.mixture(seed, flows=4).problem
    fast = problem.solve("branch-and-bound")
    monkeypatch.setattr(compiler.TREE, "made", None)
    monkeypatch.setattr("polynum.search.clock.PATIENCE", 60)
    slow = problem.solve("branch-and-bound", certify=True)
    assert slow.status == "optimal" and slow.value == pytest.approx(fast.value, rel=2e-6)
    helpers.assert_certified(problem, slow)


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles_and_does_not_wait(tmp_path):
    code = """
import polynum as pn
from polynum.search import compiler
result = pn.bench.families.sigmoids(200).problem().solve(time_limit=4)
print(result.stop, result.gap < 0.5, compiler.is_compiled())
compiler.build()
"""
    first = run_python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert (first.stdout, first.stderr) == ("time_limit True False\n", compiler.NOTICE + "\n")
    second = run_python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert (second.stdout, second.stderr) == ("time_limit True True\n", "")


@pytest.fixture
def still_compiling(monkeypatch):
    """A compiler that never ends."""
    loader = compiler.Loader("never", lambda: None)
    monkeypatch.setattr(loader, "wait", lambda seconds: False)
    monkeypatch.setattr(loader, "_compiles_here", True)
    monkeypatch.setattr(compiler, "TREE", loader)
    for name in compiler.LOADERS:
        monkeypatch.setitem(compiler.LOADERS, name, loader)


def test_a_small_search_finishes_without_the_compiler(still_compiling):
    result = pn.bench.families.sigmoids(18).problem().solve(certify=True)
    assert result.status == "optimal"
    helpers.assert_certified(result.model, result)


def test_a_large_search_has_fair_rates_while_it_waits(still_compiling):
    def interrupt(step):
        if step.bound < 1.25 * step.value:
            raise KeyboardInterrupt

    result = pn.bench.families.sigmoids(200).problem().solve(progress=interrupt, time_limit=60)
    assert (result.stop, result.iterations) == ("interrupted", 0)
