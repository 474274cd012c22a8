"""Programs written against release 0.1 keep working. Never edit what is in `manual/`."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from polynum.cli import main

MANUAL = Path(__file__).parent / "manual"
COMMANDS = """
solve video.toml
solve links.csv --flows flows.csv --output rates.csv
solve backbone.gml --utility "log(x)" --paths 2 --plot backbone.pdf
solve video.toml --certificate proof.json
verify video.toml proof.json
audit links.csv rates.csv --flows flows.csv
convert backbone.gml --utility "log(x)" --output backbone.toml
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(MANUAL, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", sorted(page.stem for page in MANUAL.glob("*.txt")))
def test_the_code_of_a_released_page_runs(page, folder):
    script = shutil.copy(f"{page}.txt", "page.py")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_released_commands_run(folder):
    for line in COMMANDS.strip().splitlines():
        assert main(shlex.split(line)) == 0, line
    assert (folder / "backbone.pdf").read_bytes().startswith(b"%PDF")


def test_the_names_that_the_released_manual_mentions_in_passing():
    import numpy as np

    import polynum as pn
    from polynum.run import Method, Run
    from polynum.search.compiler import build

    class Halves(Method):
        name = "halves"

        def solve(self, run: Run):
            assert run.offer_rates(run.program.upper / 2) == pytest.approx(0)
            run.offer_bound(1e-9, None)
            return run.halt() or pn.Stop.ITERATION_LIMIT

    problem = pn.Problem.from_matrix([[1, 1]], [2], pn.Log())
    assert problem.solve(Halves()).bound == pytest.approx(1e-9, abs=1e-10)
    assert problem.objective.value(np.array([1.0, np.e])) == pytest.approx([0, 1])
    assert problem.objective.slope(np.array([1.0, 4.0])) == pytest.approx([1, 0.25])
    assert callable(build)
