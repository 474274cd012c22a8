"""One line of live status on standard error, for long loads and solves."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TextIO

QUIET_SECONDS = 1.0  # work that ends sooner shows nothing
_REDRAW_SECONDS = 0.1
_LOG_SECONDS = 1.0
_task: ContextVar[Callable[[str], None] | None] = ContextVar("task", default=None)


@contextmanager
def status_line(enabled: bool | None = None) -> Iterator[Callable[[str], None]]:
    """Yield `show(text)`, which replaces the status and is cheap enough for every iteration.

    With None the status shows only on a terminal, and only after a second. With True it
    shows at once, and in a pipe or a notebook as a log of at most one line a second.
    """
    terminal = on_terminal()
    if not (terminal if enabled is None else enabled) or sys.stderr is None:
        yield lambda text: None
        return
    status = _Status(sys.stderr, terminal, delay=0.0 if enabled else QUIET_SECONDS)
    try:
        yield status.show
    finally:
        status.close()


@contextmanager
def task(title: str) -> Iterator[None]:
    """Show a long task on a terminal. Code inside it may call `report`, however deep it lies."""
    with status_line() as show:
        show(title)
        token = _task.set(lambda text: show(f"{title}: {text}"))
        try:
            yield
        finally:
            _task.reset(token)


def report(done: int, total: int, what: str = "steps") -> None:
    """Say how far the present `task` has come. Outside one it does nothing."""
    if (show := _task.get()) is not None:
        show(f"{done:,} of {total:,} {what}")


def on_terminal() -> bool:
    try:
        return sys.stderr is not None and sys.stderr.isatty()
    except (AttributeError, ValueError):  # a replaced or closed stream
        return False


class _Status:
    """Draws from a thread, so that the clock keeps running through one long step."""

    def __init__(self, stream: TextIO, terminal: bool, delay: float) -> None:
        self._stream, self._terminal = stream, terminal
        self._text = self._drawn = ""
        self._started = time.monotonic()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_drawing, args=(delay,), daemon=True)
        self._thread.start()

    def show(self, text: str) -> None:
        self._text = text

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        if not self._terminal:
            self._log()
        elif self._drawn:
            self._write("\r" + " " * len(self._drawn) + "\r")

    def _keep_drawing(self, delay: float) -> None:
        while not self._closing.wait(delay):
            if self._terminal:
                self._redraw()
            else:
                self._log()
            delay = _LOG_SECONDS if self._drawn and not self._terminal else _REDRAW_SECONDS

    def _redraw(self) -> None:
        if self._text:
            # A line that wraps could not be overwritten.
            line = self._stamped(self._text)[: shutil.get_terminal_size().columns - 1]
            self._drawn = line.ljust(len(self._drawn))
            self._write("\r" + self._drawn)

    def _log(self) -> None:
        if self._text != self._drawn:
            self._drawn = self._text
            self._write(self._stamped(self._drawn) + "\n")

    def _stamped(self, text: str) -> str:
        printable = "".join(char if char.isprintable() else " " for char in text)
        return f"[{time.monotonic() - self._started:.0f} s] {printable}"

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):  # losing the status must not lose the work
            self._stream.write(text)
            self._stream.flush()
