"""When a search must stop, and how long it may wait for machine code."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter, sleep

from polynum.search import compiler

TINY, PATIENCE = 16, 0.4  # so few columns get so many seconds before machine code is loaded
LOADING_SECONDS = 3  # more than loading it from disk takes
_POLL = 0.01


class Clock:
    """A deadline that Ctrl-C brings forward."""

    def __init__(self, seconds: float, patience: float = 0.0) -> None:
        """The kernels run interpreted for `patience` seconds before machine code is asked for."""
        self.interrupted = self._is_abortable = False
        self._deadline, self._patience_ends = perf_counter() + seconds, perf_counter() + patience

    @classmethod
    def for_model(cls, seconds: float, columns: int) -> "Clock":
        return cls(seconds, PATIENCE if columns <= TINY else 0.0)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline - perf_counter(), 0.0)

    @property
    def is_up(self) -> bool:
        return self.interrupted or perf_counter() >= self._deadline

    def expire(self) -> None:
        self._deadline = -math.inf

    def pause(self) -> None:
        """Leave the core to the compiler for a moment."""
        sleep(min(2 * _POLL, self.seconds_left))

    def wait_for_loading(self, loader: compiler.Loader, *, needed: bool = False) -> bool:
        """Whether its kernels are ready. Loading is waited for; compiling, only if `needed`."""
        while not (loader.wait(0.0) or self.is_up) and (needed or not loader.is_building):
            loader.wait(min(_POLL, self.seconds_left))
        return loader.is_ready

    def seek_machine_code(self, *, needed: bool = False) -> bool:
        """Whether the tree's kernels are compiled."""
        if compiler.is_compiled() or (not needed and perf_counter() < self._patience_ends):
            return compiler.is_compiled()
        return self.wait_for_loading(compiler.TREE, needed=needed)

    def machine_code_is_late(self) -> bool:
        """Whether the search wants machine code, and has none for a while to come."""
        if perf_counter() < self._patience_ends:
            return False
        if self.seconds_left > LOADING_SECONDS:
            self.seek_machine_code()
        return not compiler.is_compiled()

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Let Ctrl-C stop the search between steps, where its bound is true. A second raises."""

        def note(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)
            if self._is_abortable:
                raise KeyboardInterrupt

        ours = threading.current_thread() is threading.main_thread()
        ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if ours:
            signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def abortable(self) -> Iterator[None]:
        """For work that never looks at this clock, and that Ctrl-C may end at any point."""
        self._is_abortable = True
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            self._is_abortable = False
