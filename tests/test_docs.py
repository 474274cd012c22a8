"""The manual's code runs, and the README shows what the first example really prints."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import polynum as pn
from tools import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def run_page(page, folder):
    shutil.copytree(ROOT / "examples", folder, dirs_exist_ok=True)
    (folder / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 and "UserWarning" not in done.stderr, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES[1:] if blocks(p, "python")],
    ids=lambda p: p.relative_to(ROOT / "docs").with_suffix("").as_posix(),
)
def test_the_code_of_a_page_runs(page, tmp_path):
    run_page(page, tmp_path)


def test_the_readme_shows_the_first_example_and_its_output(tmp_path):
    def figures(text):
        lines = text.split("\nlink ")[0].splitlines()  # a nonconcave model's prices are not unique
        kept = [line for line in lines if not line.startswith(("method", "gap"))]
        return [float(number) for number in re.findall(r"\d+\.?\d*", "\n".join(kept))]

    assert blocks(PAGES[0], "python") == [(ROOT / "examples" / "first.py").read_text()]
    shown = figures(blocks(PAGES[0], "text")[0])
    assert figures(run_page(PAGES[0], tmp_path)) == pytest.approx(shown, rel=1e-4)


def test_the_pages_that_the_readme_and_the_code_name_exist():
    files = [PAGES[0], *(ROOT / "polynum").rglob("*.py")]
    named = {name for f in files for name in re.findall(r"docs/[\w/-]+\.md", f.read_text("utf-8"))}
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_reference_is_that_of_the_docstrings():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run `make reference`"


def test_every_public_name_is_in_the_reference_with_an_example():
    listed = {name: thing for part in reference.SECTIONS for name, thing in reference.public(part)}
    assert set(pn.__all__) <= set(listed)
    assert [name for name, thing in listed.items() if ">>>" not in (thing.__doc__ or "")] == []
