"""Getting the kernels compiled without making small models or time limits wait.

The same functions run interpreted or compiled, and `kernels()` tasks out the best there are.
Machine code is loaded from disk on a thread. If there is none yet, another process builds it, and
carries on even when this one ends first.
"""

import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from polynum.search.kernels.node import advance
from polynum.search.kernels.primal.admit import admit
from polynum.search.kernels.primal.anneal import Annealing, sweep
from polynum.search.kernels.proof_log import place_in_preorder
from polynum.search.tree.memory import new_search
from polynum.search.tree.subproblem import empty_part

NOTICE = "polynum: compiling branch and bound; this happens once and takes under a minute"
_BUILD = "import sys; sys.path[:] = sys.argv[1:]; import polynum.search.compiler as c; c.build()"


class Kernels(NamedTuple):
    advance: Callable[..., int]
    sweep: Callable[..., None]
    admit: Callable[..., None]
    place_in_preorder: Callable[..., None]


INTERPRETED = Kernels(advance, sweep, admit, place_in_preorder)


class _Loader:
    """Loads the machine code once per process."""

    def __init__(self) -> None:
        self.kernels = INTERPRETED
        self.builder: subprocess.Popen[bytes] | None = None
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None
        self._lock = threading.Lock()

    def wait(self, seconds: float) -> None:
        with self._lock:
            if self.kernels is not INTERPRETED:
                return
            if self._failure:
                raise self._failure
            if self.builder and self.builder.poll() is None:
                with suppress(subprocess.TimeoutExpired):
                    self.builder.wait(seconds)
                return
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._load, name="polynum kernels")
                self._thread.start()
            self._thread.join(seconds)

    def _load(self) -> None:
        try:
            # If a builder has come and gone and left nothing on disk, compile here.
            loaded = _native(cached_only=self.builder is None)
            if loaded is None:
                print(NOTICE, file=sys.stderr, flush=True)
                self.builder = _start_builder()
                loaded = None if self.builder else _native(cached_only=False)
            self.kernels = loaded or INTERPRETED
        except Exception as error:  # raised again on the thread that waits
            self._failure = error


_loader = _Loader()


def kernels() -> Kernels:
    return _loader.kernels


def is_compiled() -> bool:
    return _loader.kernels is not INTERPRETED


def is_building() -> bool:
    """Whether the machine code is far off, as another process is still compiling it."""
    return _loader.builder is not None and _loader.builder.poll() is None


def wait_for_machine_code(seconds: float) -> bool:
    """Ask for compiled kernels, and wait at most this long. Returns whether they are there."""
    _loader.wait(seconds)
    return is_compiled()


def _native(*, cached_only: bool) -> Kernels | None:
    from polynum.search.kernels import native

    part, floats, ints = empty_part(), np.zeros(0), np.zeros(0, np.int64)
    examples: list[tuple[Any, ...]] = [
        (new_search(part, dense=True, recording=False, memory=0), 0),
        (Annealing(part, floats, floats, floats, floats, floats, ints), 0, 0.0, 0.0),
        (part, ints, floats, floats, floats),
        (ints, ints, ints),
    ]
    pairs = zip(INTERPRETED, examples, strict=True)
    try:
        return Kernels(*(native.build(*pair, cached_only=cached_only) for pair in pairs))
    except native.NotCachedError:
        return None


def _start_builder() -> "subprocess.Popen[bytes] | None":
    command, none = [sys.executable, "-c", _BUILD, *map(str, sys.path)], subprocess.DEVNULL
    try:
        return subprocess.Popen(
            command, stdin=none, stdout=none, stderr=none, start_new_session=True
        )
    except OSError:
        return None


def build() -> None:
    """Compile the kernels into the cache on disk."""
    with _one_builder_at_a_time():
        _native(cached_only=False)


@contextmanager
def _one_builder_at_a_time() -> Iterator[None]:
    with open(__file__, "rb") as lock:
        with suppress(ImportError, OSError):  # without locks, builders just repeat each other
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
