"""When a search must stop, and how long it may wait for machine code."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from polynum.search import compiler

LONG_LIMIT = 50.0  # seconds; under a limit this long, waiting for the compiler pays
_POLL = 0.01


class Clock:
    """A deadline that Ctrl-C brings forward."""

    def __init__(self, seconds: float, patience: float = 0.0) -> None:
        """The kernels run interpreted for `patience` seconds before machine code is asked for."""
        self.interrupted = self._is_abortable = False
        self._deadline, self._patience_ends = perf_counter() + seconds, perf_counter() + patience
        waits = not patience and seconds >= LONG_LIMIT
        self._compile_wait_ends = perf_counter() + (0.75 * seconds if waits else 0.0)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted else max(self._deadline - perf_counter(), 0.0)

    @property
    def is_up(self) -> bool:
        return self.interrupted or perf_counter() >= self._deadline

    def expire(self) -> None:
        self._deadline = -math.inf

    def seek_machine_code(self, *, needed: bool = False) -> bool:
        """Whether the kernels are compiled. Loading them is waited for; compiling, if it pays."""
        if compiler.is_compiled() or (not needed and perf_counter() < self._patience_ends):
            return compiler.is_compiled()
        until = math.inf if needed else self._compile_wait_ends
        while not (compiler.wait_for_machine_code(0.0) or self.is_up):
            if compiler.is_building() and perf_counter() >= until:
                break
            compiler.wait_for_machine_code(min(_POLL, self.seconds_left))
        return compiler.is_compiled()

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
