"""Asking for machine code, in processes of their own."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import polynum
from polynum.common import jit
from polynum.common.jit import groups
from polynum.common.jit.cache import COMPILING, NO_FOLDER

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and niceness")


@pytest.fixture
def python(tmp_path):
    def run(code, **environment):
        start = "import os, sys, polynum as pn\nfrom polynum.common import jit\n"
        command, environment = [sys.executable, "-c", start + code], os.environ | environment
        done = subprocess.run(
            command, env=environment, cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr.replace("polynum: ", "").splitlines()

    return run


@posix
def test_another_process_compiles_at_low_priority(python, tmp_path):
    code = """
from polynum.common.jit import groups
groups._COMPILER += "; open('niceness', 'w').write(str(os.nice(0)))"
print(jit.is_ready("newton"), jit.load("newton"), jit.wait("newton"))
from polynum.concave.newton.kernels import gather
print(bool(jit.compiled(gather).stats.cache_hits))
"""
    folder = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert python(code, **folder) == ("False False True\nTrue", [COMPILING])
    assert int((tmp_path / "niceness").read_text()) == min(os.nice(0) + 10, 19)
    assert python(code, **folder) == ("False True True\nTrue", [])


def test_with_no_folder_it_compiles_here(python, tmp_path):
    (tmp_path / "file").touch()
    said = python("print(jit.wait('newton'))", NUMBA_CACHE_DIR=str(tmp_path / "file"))
    assert said == ("True", [COMPILING, NO_FOLDER])


def test_all_that_is_built_is_kept(python):
    jit.build()
    assert python("print(all(map(jit.load, jit.groups.GROUPS)))") == ("True", [])


def test_an_error_reaches_who_waits(monkeypatch):
    monkeypatch.setitem(groups.GROUPS, "broken", "polynum:no_such_function")
    with pytest.raises(AttributeError, match="no_such_function"):
        jit.wait("broken")


@posix
def test_a_child_that_is_forked_while_code_loads_gets_it_too(python, tmp_path):
    (tmp_path / "slow.py").write_text("import os, time\nos.began = 1\ntime.sleep(0.5)\nbuild = int")
    code = """
import signal
jit.groups.GROUPS["slow"] = "slow:build"
jit.load("slow", lambda: hasattr(os, "began"))
if not (child := os.fork()):
    signal.alarm(60)
    import slow
    os._exit(not jit.wait("slow"))
print(os.waitpid(child, 0)[1])
"""
    assert python(code)[0] == "0"


def test_every_group_runs_as_plain_python(python, tmp_path):
    code = """
jit.build()
steps = pn.Steps([2, 4], [3, 4]), pn.Steps([3], [5]), pn.Steps([4, 6], [2, 6])
problem = pn.Problem.from_matrix([[1, 1, 1], [1, 1, 0]], [10, 6.5], list(steps))
for method in ("tariffs", "branch-and-bound"):
    result = problem.solve(method, certify=True)
    print(result.status, round(float(pn.verify(problem, result.certificate).bound), 3))
"""
    said = python(code, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert said == ("optimal 11.0\noptimal 11.0", [])


def test_a_zipped_install_compiles_and_loads(python, tmp_path):
    package = Path(polynum.__file__).parent
    with zipfile.ZipFile(tmp_path / "install.zip", "w") as archive:
        for file in package.rglob("*.py"):
            archive.write(file, file.relative_to(package.parent))
    code = """
from polynum.concave.newton.kernels import gather
print("install.zip" in pn.__file__, jit.wait("newton"), bool(jit.compiled(gather).stats.cache_hits))
"""
    places = {"PYTHONPATH": str(tmp_path / "install.zip"), "XDG_CACHE_HOME": str(tmp_path)}
    said = python(code, **places, HOME=str(tmp_path), NUMBA_CACHE_DIR="")
    assert said[0] == "True True True"
