"""The first solves after an install, while the kernels are still being compiled."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks import Part, Table, duration

TITLE = "The first run"

_SOLVE = """
from polynum.bench import families
results = [families.{}.problem().solve() for _ in range({})]
print(results[0].status, *(result.seconds for result in results))
"""


def measure(quick: bool) -> Iterator[Part]:
    instances = ["zymnis(10)"] if quick else ["zymnis(100_000)", "sigmoids(30)"]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        fresh = [_solve(instance, 1, environment) for instance in instances]
        if not quick:
            _python(environment, "-m", "polynum", "compile")
        later = [_solve(instance, 2, environment) for instance in instances]
    yield (
        "Each solve runs in a new process, to a gap of 1e-6. Its time includes loading machine "
        "code, and leaves out importing polynum and building the model."
    )
    header = ["instance", "status", "nothing compiled", "compiled", "second solve of a process"]
    rows = zip(instances, fresh, later, strict=True)
    yield Table(header, [[f"`{instance}`", *first, *after[1:]] for instance, first, after in rows])
    if not quick:
        yield f"With nothing compiled, `polynum compile` takes {duration(_compile())}."


def _compile() -> float:
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        _python(os.environ | {"NUMBA_CACHE_DIR": cache}, "-m", "polynum", "compile")
        return time.perf_counter() - began


def _solve(instance: str, count: int, environment: dict[str, str]) -> list[str]:
    """The status, and the time of each solve."""
    status, *seconds = _python(environment, "-c", _SOLVE.format(instance, count)).split()
    return [status, *(duration(float(own)) for own in seconds)]


def _python(environment: dict[str, str], *arguments: str) -> str:
    command = [sys.executable, *arguments]
    done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    return done.stdout
