"""What the examples in docstrings may assume: `pn`, `np`, and a folder with the example files."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import polynum as pn


@pytest.fixture(autouse=True)
def _doctest_setting(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("doctest_namespace").update(pn=pn, np=np)
        folder = request.getfixturevalue("tmp_path")
        shutil.copytree(Path(__file__).parent / "examples", folder, dirs_exist_ok=True)
        request.getfixturevalue("monkeypatch").chdir(folder)
