"""Getting the kernels compiled without making small models or time limits wait.

The same functions run interpreted or compiled, and `kernels()` tasks out the best there are.
Machine code is loaded from disk on a thread. If there is none yet, another process builds it, and
carries on even when this one ends first.
"""

import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from polynum.common.kernel_cache import warn_of_no_folder, writable_folder
from polynum.search.kernels.node import advance
from polynum.search.kernels.primal.anneal import Annealing, sweep
from polynum.search.kernels.proof_log import place_in_preorder
from polynum.search.tree.memory import new_search
from polynum.search.tree.subproblem import empty_part

NOTICE = "polynum: compiling in the background, once only; until that ends, searches are slower"
_BUILD = (
    "import sys; sys.path[:] = sys.argv[2:]; import polynum.search.compiler as c; "
    "c.LOADERS[sys.argv[1]].build()"
)


class Kernels(NamedTuple):
    advance: Callable[..., int]
    sweep: Callable[..., None]
    place_in_preorder: Callable[..., None]


INTERPRETED = Kernels(advance, sweep, place_in_preorder)


class Loader:
    """The machine code of one module, loaded once per process. `make` compiles or loads it."""

    def __init__(self, name: str, make: Callable[[], Any]) -> None:
        self._name, self._make = name, make
        self.is_ready, self.made = False, None
        self._builder: subprocess.Popen[bytes] | None = None
        self._thread: threading.Thread | None = None
        self._compiles_here = False
        self._failure: Exception | None = None
        self._lock = threading.Lock()

    @property
    def is_building(self) -> bool:
        """Whether the machine code is far off, as it is still being compiled."""
        return self._compiles_here or (self._builder is not None and self._builder.poll() is None)

    def wait(self, seconds: float) -> bool:
        """Ask for the machine code, and wait at most this long. Returns whether it is there."""
        with self._lock:
            if self._failure:
                raise self._failure
            if self.is_ready:
                return True
            if self._builder and self._builder.poll() is None:
                with suppress(subprocess.TimeoutExpired):
                    self._builder.wait(seconds)
                return False
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._load, name="polynum kernels")
                self._thread.start()
            self._thread.join(seconds)
            return self.is_ready

    def build(self) -> None:
        """Compile into the cache on disk."""
        with _one_builder_at_a_time(self._name):
            self._make()

    def _load(self) -> None:
        from polynum.search.kernels.native import NotCachedError, refusing_to_compile

        try:
            with refusing_to_compile(self._leaves_compiling_to_others):
                self.made, self.is_ready = self._make(), True
        except NotCachedError:
            pass
        except Exception as error:  # raised again on the thread that waits
            self._failure = error
        finally:
            self._compiles_here = False

    def _leaves_compiling_to_others(self) -> bool:
        """This process compiles only if another can't, or has left nothing on disk."""
        if self._builder is None and not self._compiles_here:
            _give_notice()
            self._builder = _start_builder(self._name)
            if self._builder:
                return True
        self._compiles_here = True
        return not threading.main_thread().is_alive()  # the program has ended


def _tree_kernels() -> Kernels:
    from polynum.search.kernels import native

    part, floats, ints = empty_part(), np.zeros(0), np.zeros(0, np.int64)
    examples: list[tuple[Any, ...]] = [
        (new_search(part, dense=True, recording=False, memory=0), 0),
        (Annealing(part, floats, floats, floats, floats, floats, ints), 0, 0.0, 0.0),
        (ints, ints, ints),
    ]
    return Kernels(*(native.build(*pair) for pair in zip(INTERPRETED, examples, strict=True)))


def _module_loader(name: str) -> Loader:
    return Loader(name, lambda: import_module(name).build())


TREE = Loader("polynum.search", _tree_kernels)
_MODULES = (
    "polynum.backbone.portfolio",
    "polynum.decomposition.tariffs",
    "polynum.concave.newton.compiled_rows",
    "polynum.routing.path_sets",
)
LOADERS = {"polynum.search": TREE} | {name: _module_loader(name) for name in _MODULES}


def kernels() -> Kernels:
    return TREE.made or INTERPRETED


def is_compiled() -> bool:
    return TREE.is_ready


def build(report: Callable[[str], object] = lambda name: None) -> None:
    """Compile all of the package's kernels into the cache on disk; `report` hears of each part."""
    for name, loader in LOADERS.items():
        report(name)
        loader.build()


@cache
def _give_notice() -> None:
    print(NOTICE, file=sys.stderr, flush=True)


def _start_builder(name: str) -> "subprocess.Popen[bytes] | None":
    command, none = [sys.executable, "-c", _BUILD, name, *map(str, sys.path)], subprocess.DEVNULL
    if writable_folder() is None:
        warn_of_no_folder()
        return None
    try:
        return subprocess.Popen(
            command, stdin=none, stdout=none, stderr=none, start_new_session=True
        )
    except OSError:
        return None


@contextmanager
def _one_builder_at_a_time(name: str) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(ImportError, OSError):  # without locks, builders just repeat each other
            import fcntl

            if folder := writable_folder():
                fcntl.flock(stack.enter_context(open(folder / f"{name}.lock", "ab")), fcntl.LOCK_EX)
        yield
