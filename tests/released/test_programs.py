"""Programs written against a release keep working. Never edit `names.txt` or the manuals.

`manual/` is that of the first release, and `manual-2/` has what the second changed or added.
"""

import pkgutil
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from polynum.cli import main

HERE = Path(__file__).parent
MANUALS = HERE / "manual", HERE / "manual-2"
PAGES = sorted(f"{own.name}/{page.name}" for own in MANUALS for page in own.glob("*.txt"))
COMMANDS = """
solve video.toml
solve links.csv --flows flows.csv --output rates.csv
solve backbone.gml --utility "log(x)" --paths 2 --plot backbone.pdf
solve video.toml --certificate proof.json
verify video.toml proof.json
audit links.csv rates.csv --flows flows.csv
convert backbone.gml --utility "log(x)" --output backbone.toml
solve backbone.gml --utility "log(x)"
solve edges.csv --demands traffic.csv --max-min --output fair.xlsx
solve edges.csv --demands traffic.csv --max-min --utility "x/demand" --output fair.csv
utilization edges.csv --demands traffic.csv
utilization edges.csv --demands traffic.csv --paths any --output paths.csv --plot map.png
"""
SWEEPS = """
bench bernoulli --seeds 5 --methods newton,semismooth --output runs.csv --plot profile.png
bench "sigmoids(30, elastic=0.4)" paper video.toml --methods auto,scip,mine.py:greedy
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for manual in MANUALS:
        shutil.copytree(manual, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", PAGES)
def test_the_code_of_a_released_page_runs(page, folder):
    runpy.run_path(str(HERE / page), run_name="__main__")  # its assertions are the test


def test_the_released_commands_run(folder):
    for line in COMMANDS.strip().splitlines():
        assert main(shlex.split(line)) == 0, line
    assert (folder / "backbone.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_the_released_sweeps_run(folder):
    (folder / "mine.py").write_text("def greedy(problem):\n    return [0] * len(problem.flows)\n")
    for line in SWEEPS.strip().splitlines():
        assert main(shlex.split(line)) == 0, line
    assert (folder / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_every_name_in_a_released_manual_is_still_there():
    for name in (HERE / "names.txt").read_text().split():
        assert pkgutil.resolve_name(name) is not None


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
