import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks import Table, _page, run_example

ROOT = Path(__file__).parents[2]


def test_one_section_is_replaced_alone():
    page = _page.with_section("", "sweeps", "## Sweeps\n\nold")
    page = _page.with_section(page, "newton", "## Newton\n\nkept")
    again = _page.with_section(page, "sweeps", "## Sweeps\n\nnew")
    assert again == page.replace("old", "new") and again.index("kept") < again.index("\nnew\n")


def test_a_cell_cannot_end_its_column():
    assert "| a\\|b |" in str(Table(["what"], [["a|b"]]))


@pytest.mark.slow
def test_the_example_that_scores_bitrates():
    score = run_example("score_bitrates.py")["score"]
    assert score.feasible and score.result.gap < 0.01 < score.gap


@pytest.mark.slow
def test_the_backbone_example_proves_its_optimum():
    example = run_example("backbone.py")
    assert (
        example["result"].status == "optimal"
        and 0 < example["admitted"] < len(example["flows"]) - 56
    )


@pytest.mark.slow
def test_the_example_that_scores_heuristics():
    runs = run_example("score_heuristics.py")["runs"]
    assert runs.solved("optimum") == 50
    for heuristic in ("dual algorithm", "greedy"):
        gaps = runs.gaps(heuristic)
        assert (gaps >= 0).all() and np.isfinite(gaps).all() and np.median(gaps) > 1e-3


@pytest.mark.slow
def test_one_command_writes_the_page_and_its_pictures(tmp_path):
    command = [
        sys.executable,
        "-m",
        "benchmarks",
        "pictures",
        "sweeps",
        "--quick",
        "--docs",
        tmp_path,
    ]
    subprocess.run(command, cwd=ROOT, check=True)
    page = (tmp_path / "figures.md").read_text(encoding="utf-8")
    assert "## Sweeps" in page and "`python -m benchmarks pictures` took" in page
    assert "images/backbone.png" in page and (tmp_path / "images" / "backbone.png").exists()
