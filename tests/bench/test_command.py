import csv
import signal
import subprocess
import sys
import time

import pytest

from polynum.cli import main
from tests.conftest import CASES


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def rows():
    with open("runs.csv", newline="") as stream:
        return list(csv.DictReader(stream))


def test_summary_rows_and_pictures(tmp_path, capsys):
    command = "bench bernoulli --size 20 --seeds 2 --methods newton,semismooth --output runs.csv"
    assert main([*command.split(), "--plot", "profile.svg", "--plot-gaps", "gaps.svg"]) == 0
    assert [(row["method"], row["status"]) for row in rows()] == [
        ("newton", "optimal"),
        ("semismooth", "optimal"),
    ] * 2
    assert capsys.readouterr().out.splitlines()[2].split()[:3] == ["semismooth", "2", "2"]
    assert "time, as a multiple" in (tmp_path / "profile.svg").read_text()
    assert "semismooth" in (tmp_path / "gaps.svg").read_text()


def test_files_families_and_a_heuristic(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def tenth(problem):\n    return problem.program.upper / 10\n"
    )
    instances = [str(CASES / "line-log.toml"), "ring(5, seed=2, hops=3)"]
    options = ["--methods", "mine.py:tenth", "--workers", "1", "--output", "runs.csv"]
    assert main(["bench", *instances, *options]) == 0
    assert [(row["instance"], row["method"]) for row in rows()] == [(i, "tenth") for i in instances]
    assert all(float(row["gap"]) > 0.1 for row in rows())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bernouli", "did you mean 'bernoulli'"),
        ("missing.toml", "missing.toml"),
        ("ring(hops=many)", "hops must be a whole number"),
        ("ring --methods simplex", "unknown method 'simplex'"),
        ("ring --methods newton,newton", "twice"),
        ("ring --methods absent.py:f", "absent.py"),
        ("ring --methods math:nothing", "no function 'nothing'"),
        ("ring --seeds 0", "seeds must be"),
        ("ring --measure speed", "time or iterations"),
        ("ring --plot profile.doc", "profile.doc"),
        ("ring --output absent/runs.csv", "does not exist"),
    ],
)
def test_mistakes(arguments, message, capsys):
    assert main(["bench", *arguments.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_resumes(tmp_path, how):
    (tmp_path / "mine.py").write_text(
        "import time\ndef slow(problem):\n    time.sleep(0.4)\n    return [0.1] * 5\n"
    )
    arguments = [
        "bench",
        "ring(5)",
        "--seeds",
        "8",
        "--methods",
        "mine.py:slow",
        "--workers",
        "1",
        "--output",
        "runs.csv",
    ]
    with subprocess.Popen([sys.executable, "-m", "polynum", *arguments]) as sweep:
        while sweep.poll() is None and not ((tmp_path / "runs.csv").exists() and rows()[1:]):
            time.sleep(0.02)
        sweep.send_signal(how)
    before = [row["seconds"] for row in rows()]
    assert sweep.returncode in (130, -signal.SIGKILL) and 2 <= len(before) < 8
    assert main(arguments) == 0
    assert len(rows()) == 8 and [row["seconds"] for row in rows()][: len(before)] == before
