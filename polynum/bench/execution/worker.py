"""A worker process: jobs come in on standard input, and rows go out on standard output."""

import os
import pickle
import sys
import threading
from contextlib import suppress

from polynum.bench.execution.loading import Loading
from polynum.bench.execution.trial import measure
from polynum.concave.conic.child import connect


def serve() -> None:
    receive, stream = connect()
    lock, pid = threading.Lock(), os.getpid()

    def reply(message: object) -> None:
        if os.getpid() == pid:  # and not in a process that a heuristic forked
            with lock:
                pickle.dump(message, stream)
                stream.flush()

    loading = Loading(reply)
    with suppress(BrokenPipeError):
        while True:
            job = receive()
            sys.path += [entry for entry in job.import_path if entry not in sys.path]
            row = measure(job, loading)
            sys.stdout.flush()
            reply(row)
    os._exit(0)


if __name__ == "__main__":
    serve()
