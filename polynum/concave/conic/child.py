"""A child process's pipes: requests come in, answers go out, and it ends with its parent.

The system closes the parent's end of a pipe however the parent dies, on every platform. So the end
of the requests is the signal to stop, even in the middle of one.
"""

import os
import pickle
import queue
import signal
import threading
import traceback
from collections.abc import Callable
from typing import IO, Any


def connect() -> tuple[Callable[[], Any], IO[bytes]]:
    """A call that waits for the next request, and the stream for answers.

    Both are taken away from the standard streams, so that what a solver reads and prints stays
    clear of the messages.
    """
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    received: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, received), daemon=True).start()
    return received.get, answers


def _listen(requests: IO[bytes], received: queue.SimpleQueue[Any]) -> None:
    try:
        while requests.peek(1):  # type: ignore[attr-defined]
            received.put(pickle.load(requests))
    except Exception:
        traceback.print_exc()
        os._exit(1)
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)  # with whatever this process has started
    os._exit(1)
