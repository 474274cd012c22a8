"""What all tests assume, and the examples in docstrings too: `pn`, `np` and the example files."""

import os
import shutil
from importlib import import_module
from pathlib import Path

import pytest

# Tests run side by side, where the threads of BLAS would mostly wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _doctest_setting(request):
    if isinstance(request.node, pytest.DoctestItem):
        names = {"pn": import_module("polynum"), "np": import_module("numpy")}
        request.getfixturevalue("doctest_namespace").update(names)
        folder = request.getfixturevalue("tmp_path")
        shutil.copytree(Path(__file__).parent / "examples", folder, dirs_exist_ok=True)
        request.getfixturevalue("monkeypatch").chdir(folder)


@pytest.fixture(autouse=True)
def _nothing_is_written_into_the_checkout():
    """A file with a bare name would land there. Caches begin with a dot or an underscore."""
    before = set(Path(__file__).parent.glob("[!._]*"))
    yield
    assert set(Path(__file__).parent.glob("[!._]*")) <= before, "write into tmp_path"
