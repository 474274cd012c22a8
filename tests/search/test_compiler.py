"""Who waits for the compiler, and who does not."""

import os
import subprocess
import sys

import pytest

import polynum as pn
from polynum.common import jit
from polynum.common.jit.cache import COMPILING
from tests.conftest import CASES
from tests.search import helpers


def run_python(code, **environment):
    command = [sys.executable, "-c", f"import sys, polynum as pn\n{code}"]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


def test_a_small_model_needs_no_numba_however_slow_the_machine():
    solve = f"pn.load({str(CASES / 'example-6-weighted.toml')!r}).solve().status"
    slow = "from polynum.common import clock; clock.perf_counter = iter(range(10**9)).__next__"
    done = run_python(f"{slow}; print({solve}, 'numba' in sys.modules)")
    assert (done.stdout, done.stderr) == ("optimal False\n", "")


@pytest.mark.parametrize("seed", range(8))
def test_interpreted_kernels_agree_with_compiled_ones(seed, monkeypatch):
    helpers.compiled()
    problem = helpers.mixture(seed, flows=4).problem
    fast = problem.solve("branch-and-bound")
    monkeypatch.setattr(jit, "is_ready", lambda group: False)
    monkeypatch.setattr("polynum.search.tree.engine.PATIENCE", 10**12)
    slow = problem.solve("branch-and-bound", certify=True)
    assert slow.status == "optimal" and slow.value == pytest.approx(fast.value, rel=2e-6)
    helpers.assert_certified(problem, slow)


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles_and_does_not_wait(tmp_path):
    code = """
import polynum as pn
from polynum.common import jit
result = pn.bench.families.sigmoids(200).problem().solve(time_limit=4)
print(result.stop, result.gap < 0.5, jit.is_ready("tree"))
jit.wait("tree")
jit.build()
"""
    first = run_python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert (first.stdout, first.stderr) == ("time_limit True False\n", f"polynum: {COMPILING}\n")
    second = run_python(code, NUMBA_CACHE_DIR=str(tmp_path))
    assert (second.stdout, second.stderr) == ("time_limit True True\n", "")


@pytest.fixture
def still_compiling(monkeypatch):
    """A compiler that never ends."""
    for question in ("is_ready", "load", "wait"):
        monkeypatch.setattr(jit, question, lambda *_: False)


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
