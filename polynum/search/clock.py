"""When a search must stop, and how long it may wait for machine code."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter, sleep

from polynum.common import jit

TINY = 16  # so few columns run interpreted at first
PATIENCE = 300_000  # work; more would take longer than loading machine code does
LOADING_SECONDS = 3  # more than loading it from disk takes
_PAUSE = 0.02


class Clock:
    """A deadline that Ctrl-C brings forward."""

    def __init__(self, seconds: float, patience: int = 0) -> None:
        """The kernels run interpreted for `patience` work before machine code is asked for."""
        self.interrupted = self._is_abortable = False
        self._deadline, self.patience = perf_counter() + seconds, patience

    @classmethod
    def for_model(cls, seconds: float, columns: int) -> "Clock":
        return cls(seconds, PATIENCE if columns <= TINY else 0)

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
        sleep(min(_PAUSE, self.seconds_left))

    def seek_machine_code(self, *, needed: bool = False) -> bool:
        """Whether the tree's kernels are ready. A compiler is waited for only if they're needed."""
        if self.patience > 0 and not needed:
            return jit.is_ready("tree")
        return (jit.wait if needed else jit.load)("tree", lambda: self.is_up)

    def machine_code_is_late(self) -> bool:
        """Whether the search wants machine code, and has none for a while to come."""
        if self.patience > 0:
            return False
        if self.seconds_left > LOADING_SECONDS:
            self.seek_machine_code()
        return not jit.is_ready("tree")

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
