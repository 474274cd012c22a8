"""A worker process: jobs come in on standard input, and rows go out on standard output."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress

from polynum.bench.execution.loading import Loading
from polynum.bench.execution.trial import measure


def serve() -> None:
    jobs, replies = os.fdopen(os.dup(0), "rb"), os.dup(1)
    # What a heuristic or a solver reads and prints must stay clear of the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    lock, stream, pid = threading.Lock(), os.fdopen(replies, "wb"), os.getpid()

    def reply(message: object) -> None:
        if os.getpid() == pid:  # and not in a process that a heuristic forked
            with lock:
                pickle.dump(message, stream)
                stream.flush()

    loading = Loading(reply)
    with suppress(EOFError, BrokenPipeError):
        while True:
            job = pickle.load(jobs)
            sys.path += [entry for entry in job.import_path if entry not in sys.path]
            row = measure(job, loading)
            sys.stdout.flush()
            reply(row)
    os._exit(0)


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    if hasattr(os, "killpg"):
        os.killpg(os.getpid(), signal.SIGKILL)  # the group that this process leads
    os._exit(1)


if __name__ == "__main__":
    serve()
