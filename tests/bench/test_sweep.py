import csv
import math
import os
import random
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from pytest import approx

import polynum as pn
from polynum import bench
from tests.conftest import CASES

LINE = CASES / "line-log.toml"
OPTIMUM = math.log(4 / 27)


def halves(problem):
    print("a heuristic may print")
    return dict.fromkeys(problem.flow_names, 0.5)


def hang(problem):
    while True:
        pass


def late(problem):
    time.sleep(0.5)
    return halves(problem)


@pytest.fixture(scope="module")
def runs():
    methods = {
        "halves": halves,
        "overloads": lambda problem: [0.5, 0.75, 0.5],
        "negative": lambda problem: [-0.1, 0.5, 0.5],
        "starves": lambda problem: np.array([0, 1, 1]),
        "too few": lambda problem: [0.5],
        "not a number": lambda problem: [math.nan, 0, 0],
        "nothing": lambda problem: None,
        "raises": lambda problem: 1 / 0,
        "exits": lambda problem: sys.exit(3),
        "dies": lambda problem: os._exit(7),
        "hangs": hang,
        "late": late,
        "another model": lambda problem: problem.replace(capacity=0.5).solve(),
        "refuses": "schmudgen",
        "=random": lambda problem: [random.random() / 2, *np.random.random(2) / 2],
    }
    return bench.sweep([LINE], methods, time_limit=0.3)


def test_a_heuristic_is_scored_against_a_bound_that_it_did_not_ask_for(runs):
    (row,) = runs.of("halves")
    assert (row.status, row.value) == ("feasible", approx(3 * math.log(0.5)))
    assert row.best_bound == approx(OPTIMUM)
    assert row.gap == approx((OPTIMUM - row.value) / -row.value)
    assert len(runs) == len(runs.methods) and runs.solved("halves") == 0


@pytest.mark.parametrize(
    ("method", "status", "message"),
    [
        ("overloads", "infeasible", "link 'l1' is overloaded by 0.25"),
        ("negative", "infeasible", "flow 'x1' is outside its limits"),
        ("too few", "error", "there are 3 flows"),
        ("not a number", "error", "must be finite"),
        ("nothing", "error", "returned None"),
        ("raises", "error", "ZeroDivisionError"),
        ("exits", "error", "SystemExit: 3"),
        ("dies", "crashed", "exit status 7"),
        ("hangs", "timeout", "killed"),
        ("refuses", "refused", "x1"),
    ],
)
def test_a_failure_is_a_row_with_no_value(runs, method, status, message):
    (row,) = runs.of(method)
    assert row.status == status and message in row.message
    assert math.isnan(row.value) and runs.gaps(method) == [math.inf]
    assert message[:20] in str(runs)


def test_answers_that_are_feasible_but_poor(runs):
    assert runs.of("starves")[0].gap == math.inf
    assert runs.of("late")[0].stop == "time_limit"
    (row,) = runs.of("another model")
    assert row.status == "feasible" and not row.proved and row.best_bound == approx(OPTIMUM)


def test_global_generators_are_seeded_by_the_instance(runs):
    def draw(problem):
        return [random.random() / 2, *np.random.random(2) / 2]

    assert bench.sweep([LINE], draw, reference=None).rows[0].value == runs.of("=random")[0].value


@pytest.mark.slow
def test_models_of_every_kind(expected):
    names = ["multipath", "link-cost", "floudas-2-1-1", "no-route"]
    models = {name: CASES / f"{name}.toml" for name in names}
    methods = {"auto": "auto", "totals": lambda problem: problem.solve().rates}
    runs = bench.sweep(models, methods, workers=1)
    for row in runs.rows[:-2]:
        assert row.status == ("optimal" if row.method == "auto" else "feasible")
        assert row.value == approx(expected[row.instance]["value"]) and 0 <= row.gap <= 1e-6
    assert runs.rows[-1].status == "no_optimum" and "unbounded" in runs.rows[-1].message


def table(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_rows_are_written_as_they_finish_and_a_sweep_resumes(tmp_path):
    output, calls = tmp_path / "runs.csv", tmp_path / "calls"

    def counted(share):
        def heuristic(problem):
            with open(calls, "a") as log:
                log.write(f"{len(output.read_text().splitlines())} ")
            return share * problem.program.upper

        return {"=share": heuristic}

    def sweep(seeds, share):
        cases = bench.family("bernoulli", 8, seeds=seeds)
        return bench.sweep(cases, counted(share), output=output, workers=1)

    first = sweep(3, 0.1)
    assert int(calls.read_text().split()[-1]) > 1
    assert [row["method"] for row in table(output)] == ["'=share"] * 3
    assert [float(row["gap"]) for row in table(output)] == list(first.gaps("=share"))

    output.write_bytes(output.read_bytes()[:-40])  # as a kill in the middle of a line leaves it
    calls.write_text("")
    resumed = sweep(4, 0.1)
    assert len(calls.read_text().split()) == 2 and len(table(output)) == 4
    assert [row.seconds for row in resumed.rows[:2]] == [row.seconds for row in first.rows[:2]]

    with pytest.warns(UserWarning, match="running 1 of its rows again"):
        changed = sweep(1, 0.05)
    assert changed.rows[0].value < first.rows[0].value and len(table(output)) == 4


def test_another_file_is_never_overwritten(tmp_path):
    (output := tmp_path / "rates.csv").write_text("flow,rate")
    with pytest.raises(pn.PolynumError, match="not the output of a sweep"):
        bench.sweep([LINE], output=output)
    assert output.read_text() == "flow,rate"


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "beside.py").write_text("SHARE = 0.25\ndef share(): return SHARE\n")
    (tmp_path / "script.py").write_text(
        "from polynum import bench\nimport beside\n"
        "def mine(problem): return [beside.share()] * 3\n"
        f"print(bench.sweep({str(LINE)!r}, mine, reference=None).rows[0].value)\n"
    )
    printed = subprocess.check_output([sys.executable, tmp_path / "script.py"], timeout=120)
    assert float(printed) == approx(3 * math.log(0.25))


@pytest.mark.slow
def test_slow_imports_count_neither_as_time_nor_as_a_hang(tmp_path, monkeypatch):
    for name in "abc":
        (tmp_path / f"slow_{name}.py").write_text("import time\ntime.sleep(1.2)\n")
    monkeypatch.syspath_prepend(tmp_path)

    def importing(problem):
        for name in "abc":
            __import__(f"slow_{name}")
        return halves(problem)

    (row,) = bench.sweep([LINE], importing, time_limit=0.5, reference=None)
    assert (row.status, row.stop) == ("feasible", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["newtn"]}, "did you mean 'newton'"),
        ({"methods": []}, "at least one method"),
        ({"methods": [3]}, "a method is a name"),
        ({"methods": [pn.Newton]}, "call it"),
        ({"methods": [lambda p: 1, lambda p: 2]}, "two methods are called"),
        ({"methods": lambda p, lock=threading.Lock(): 1}, "can't be sent"),  # noqa: B008
        ({"instances": []}, "at least one instance"),
        ({"instances": [LINE, LINE]}, "2 instances are named"),
        ({"instances": [3]}, "an instance is a Problem"),
        ({"gap": -1}, "gap must be"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"workers": 0}, "workers must be"),
        ({"reference": "scip"}, "reference must be"),
        ({"workers": 2, "scheduler": object()}, "not both"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(pn.PolynumError, match=message):
        bench.sweep(**{"instances": [LINE]} | options)
