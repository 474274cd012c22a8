"""The promise holds whatever a method offers."""

import json
import subprocess
import sys
from dataclasses import FrozenInstanceError

import numpy as np
import pytest

import polynum as pn
from polynum.common.files import write_atomically
from polynum.run import Method
from tests.concave.newton.models import KINDS, assert_feasible, random_model
from tests.conftest import CASES


class Scripted(Method):
    name = "scripted"

    def __init__(self, script):
        self.script = script

    def solve(self, run):
        self.script(run)
        return pn.Stop.CONVERGED


def line():
    return pn.load(CASES / "line-log.toml")


@pytest.mark.parametrize("kind", KINDS)
def test_nonsense_gives_feasible_rates_and_a_true_bound(kind):
    problem, rng = random_model(kind, 1), np.random.default_rng(0)

    def nonsense(run):
        rates = run.program.upper * rng.uniform(-0.2, 2, len(run.program.upper))
        prices = rng.normal(size=len(run.program.limit))
        rates[0] = prices[0] = np.nan
        run.offer_rates(rates)
        run.offer_prices(prices)

    result, best = problem.solve(Scripted(nonsense)), problem.solve()
    assert_feasible(problem, result)
    assert result.value <= best.bound and result.bound >= best.value
    assert (result.status, result.stop) == ("feasible", "solver_failure")


def test_equalities_are_repaired():
    routing = np.array([[1, 2, 3], [-1, -2, -3], [1, -1, 0], [-1, 1, 0]])
    problem = pn.Problem.from_matrix(routing, [7e9, -7e9, 0, 0], "log(x)")
    result = problem.solve(Scripted(lambda run: run.offer_rates(np.array([1e9, 1.1e9, 1e9]))))
    assert routing[::2] @ np.asarray(result.rates) == pytest.approx([7e9, 0], rel=1e-11, abs=1e-4)


def test_a_bound_below_a_feasible_value_is_not_believed():
    def overclaim(run):
        run.offer_bound(-5.0, "proof")
        run.offer_rates(np.full(3, 0.5))

    result = line().solve(Scripted(overclaim))
    assert (result.status, result.bound) == ("feasible", np.inf)


def test_nor_is_a_price_bound_below_a_feasible_value(monkeypatch):
    def overclaim(run):
        run.offer_prices(np.ones(2))
        run.offer_rates(np.full(3, 0.5))

    monkeypatch.setattr("polynum.program.program.Program.bound", lambda *_: -5.0)
    result = line().solve(Scripted(overclaim))
    assert (result.status, result.bound) == ("feasible", np.inf)


def test_an_interrupt_keeps_the_best_so_far():
    def interrupt(step):
        raise KeyboardInterrupt

    problem = random_model("alpha", 0)
    result = problem.solve(progress=interrupt)
    assert (result.status, result.stop) == ("feasible", "interrupted")
    assert_feasible(problem, result)
    assert problem.solve().value <= result.bound < np.inf


@pytest.mark.parametrize("size", [1e-27, 1, 1e13])
def test_no_unit_of_utility_fakes_convergence(size):
    problem = pn.Problem.from_matrix([[1, 1]], [1], [pn.Linear(size), pn.Linear(2 * size)])

    def halfway(run):
        run.offer_rates(np.array([0.5, 0.5]))
        run.offer_prices(np.array([2.0 * size]))

    assert problem.solve(Scripted(halfway)).gap == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"method": "newtn"}, "did you mean 'newton'"),
        ({"gap": -1}, "gap"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"start": 3}, "start"),
    ],
)
def test_bad_options(options, complaint):
    with pytest.raises(pn.MethodError, match=complaint):
        line().solve(**options)


def test_a_result_is_read_only_and_strict_json():
    result = line().solve()
    with pytest.raises(FrozenInstanceError):
        result.value = 0
    with pytest.raises(ValueError, match="read-only"):
        np.asarray(result.rates)[0] = 1
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["rates"]["x1"] == 1 / 3
    assert pn.load(CASES / "no-route.toml").solve().to_dict()["bound"] is None
    assert result.to_pandas("links").loc["l1", "price"] == pytest.approx(1.5)


def test_names_stay_text_and_long_tables_are_cut():
    flows = {f"<b>\x1b[31m{k}": pn.Flow(["a"], "log(x)") for k in range(300)}
    result = pn.Problem({"a": 100}, flows).solve()
    assert "\x1b" not in str(result) and "<b>" not in result._repr_html_()
    assert "0.333333" in str(result) and len(str(result).splitlines()) < 30


def test_a_small_model_loads_no_solver_and_no_compiler():
    script = f"""import sys, polynum
polynum.load({str(CASES / "line-log.toml")!r}).solve()
print(*[name for name in ("numba", "cvxpy", "sympy", "scipy.optimize") if name in sys.modules])"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.toml"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match=r"model\.toml"):
        write_atomically(path, "new")
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]


def test_an_engine_that_was_stopped_before_any_work_has_no_share():
    class Stopped(Method):
        name = "stopped"

        def solve(self, run):
            run.work["tree"] += 0
            return pn.Stop.TIME_LIMIT

    assert pn.Problem.from_matrix([[1]], [1], "x^2").solve(Stopped()).work == {}
