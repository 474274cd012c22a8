"""Worker processes that can be lost: a crash or a hang costs one row and one restart.

`multiprocessing` does not serve: it would run the user's script again, and a Dask worker may
not use it.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO, cast

from polynum.bench.execution.jobs import SETUP_SECONDS, Job
from polynum.bench.rows import Outcome, Row
from polynum.result import Stop

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
_POLL_SECONDS = 0.2


class Pool:
    """Runs jobs from any number of threads, each in a process that is kept for later jobs."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads, self._closed = threads, False
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._all: list[_Process] = []

    def run(self, job: Job) -> Row:
        with self._lock:
            if self._closed:
                raise InterruptedError("the sweep has ended")
            self._idle = [process for process in self._idle if process.alive]
            if not self._idle:
                self._idle.append(_Process(self._threads))
                self._all = [process for process in self._all if process.alive] + self._idle
            process = self._idle.pop()
        row = process.run(job)
        with self._lock:
            self._idle.append(process)
        return row

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._all:
                process.kill()


class _Process:
    def __init__(self, threads: int | None) -> None:
        settings = dict.fromkeys(_THREAD_SETTINGS if threads else (), str(threads))
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "polynum.bench.execution.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**settings, **os.environ, "PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C is for the sweep, which then ends its workers
        )
        self._jobs = cast(IO[bytes], self._child.stdin)
        self._killed = False
        self._messages: queue.SimpleQueue[float | Row] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._child.poll() is None

    def run(self, job: Job) -> Row:
        with suppress(OSError, ValueError):  # its death is reported below
            pickle.dump(job, self._jobs)
            self._jobs.flush()
        since, allowed = time.monotonic(), SETUP_SECONDS
        while (waited := time.monotonic() - since) < allowed:
            try:
                message = self._messages.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if self.alive:
                    continue
                self.kill()
                return job.row(Outcome.CRASHED, message=_cause(self._child.returncode))
            if isinstance(message, Row):
                return message
            since, allowed = time.monotonic(), message
        self.kill()
        note = f"killed after {waited:.1f} s without an answer"
        return job.row(Outcome.TIMEOUT, stop=Stop.TIME_LIMIT.value, seconds=waited, message=note)

    def kill(self) -> None:
        """End the process, and any that it started."""
        if not self._killed and hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._child.pid, signal.SIGKILL)
        self._killed = True
        self._child.kill()
        self._child.wait()
        with suppress(OSError):
            self._jobs.close()

    def _listen(self) -> None:
        replies = cast(IO[bytes], self._child.stdout)
        with replies, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._messages.put(pickle.load(replies))


def _cause(status: int) -> str:
    if status >= 0:
        return f"its process ended with exit status {status}"
    return f"its process ended on signal {-status} ({signal.strsignal(-status)})"
