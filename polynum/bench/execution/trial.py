"""One timed run, inside a worker process."""

import random
import re
import sys
import time
import traceback
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from polynum.bench.checking import judge
from polynum.bench.execution.jobs import SETUP_SECONDS, Job, unpack
from polynum.bench.execution.loading import Loading
from polynum.bench.instances.families import Instance
from polynum.bench.peers import Peer
from polynum.bench.rows import Outcome, Row
from polynum.errors import MethodError, ModelError, PolynumError
from polynum.problem import Problem
from polynum.report import plain
from polynum.result import Stop
from polynum.run import Method

_MAX_COLD_RUNS = 3
_LONG_SECONDS = 10.0  # a run this long is not repeated for the sake of an import


def measure(job: Job, loading: Loading) -> Row:
    """The fastest of the job's runs. One that imported or compiled anything is run again."""
    rows: list[Row] = []
    spare = _MAX_COLD_RUNS
    while len(rows) < job.repeats:
        row = _attempt(job, loading)
        if row.status in (Outcome.ERROR, Outcome.REFUSED, Outcome.NO_OPTIMUM):
            return row
        if spare and (loading.compiled or (loading.imported and row.seconds < _LONG_SECONDS)):
            spare -= 1
        else:
            rows.append(row)
    return min(rows, key=lambda row: row.total_seconds)


def _attempt(job: Job, loading: Loading) -> Row:
    row = job.row(Outcome.ERROR)
    loading.allow(SETUP_SECONDS)
    _forget_peak_memory()
    try:
        # Unpacked afresh, so that no run profits from what an earlier one cached or changed.
        method, source = unpack(job.contestant), unpack(job.source)
        if isinstance(method, Peer):
            method.warm_up()
        _seed(job.instance)
        with loading.watched():
            problem, seconds = _build(source)
            row = replace(row, build_seconds=0.0 if isinstance(method, Peer) else seconds)
            if problem.obstacle is not None:
                message = "the model is {}: {}".format(*problem.obstacle.args)
                return replace(row, status=Outcome.NO_OPTIMUM, message=message)
            loading.allow(job.patience)
            began = time.perf_counter()
            answer = _answer(method, problem, job)
            row = replace(row, seconds=time.perf_counter() - began, megabytes=_peak_megabytes())
        loading.allow(SETUP_SECONDS)
        return _with_overrun(judge(row, problem, answer), job.time_limit)
    except MethodError as error:
        return replace(row, status=Outcome.REFUSED, message=_describe(error))
    except BaseException as error:  # a heuristic may raise anything, SystemExit too
        return replace(row, message=_describe(error))


def _build(source: Any) -> tuple[Problem, float]:
    if isinstance(source, Problem):
        return source, 0.0
    began = time.perf_counter()
    made = source()
    if isinstance(made, Instance):
        began = time.perf_counter()
        made = made.problem()
    if not isinstance(made, Problem):
        raise ModelError(f"the instance's function returned {made!r:.60}, not a Problem")
    return made, time.perf_counter() - began


def _answer(method: Any, problem: Problem, job: Job) -> Any:
    if isinstance(method, Peer):
        return method.solve(problem, job.gap, job.time_limit)
    if isinstance(method, str | Method):
        return problem.solve(method, gap=job.gap, time_limit=job.time_limit, progress=False)
    return method(problem)


def _with_overrun(row: Row, time_limit: float | None) -> Row:
    if time_limit is None or row.seconds <= time_limit or row.stop == Stop.TIME_LIMIT:
        return row
    message = row.message or f"it answered after its limit of {time_limit:g} s"
    return replace(row, stop=Stop.TIME_LIMIT.value, message=message)


def _seed(instance: str) -> None:
    """A heuristic that draws from the global generators answers alike on every worker."""
    seed = zlib.crc32(instance.encode(errors="replace"))
    random.seed(seed)
    np.random.seed(seed)


def _describe(error: BaseException) -> str:
    if isinstance(error, PolynumError):
        return plain(error, 500)
    frames = traceback.extract_tb(error.__traceback__)
    # Of a heuristic's own frames, the first is the one that its author knows best.
    frame = next((frame for frame in frames if frame.filename != __file__), frames[-1])
    return plain(f"{type(error).__name__}: {error} (in {frame.name}, line {frame.lineno})", 500)


def _forget_peak_memory() -> None:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def _peak_megabytes() -> float:
    with suppress(OSError, IndexError):
        return (
            int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
            * 1024
            / 1e6
        )
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return np.nan
