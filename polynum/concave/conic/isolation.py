"""Run a long solver call in a process of its own, which a deadline or Ctrl-C can end at once.

Solvers look at their clock only between iterations, if at all, and most ignore Ctrl-C.
`multiprocessing` does not serve: forking is unsafe once a solver has started threads, and
spawning would run the user's script again.
"""

import os
import pickle
import sys
from collections.abc import Callable
from functools import partial
from math import isfinite
from subprocess import PIPE, Popen, TimeoutExpired
from typing import IO, TypeVar, cast

from polynum.common.clock import Clock
from polynum.concave.conic.child import connect

Answer = TypeVar("Answer")
_OVERHEAD = 2.0  # seconds to start a process and import a back end


def call_in_time(
    call: Callable[[float], Answer], clock: Clock, *, isolated: bool
) -> tuple[Answer, bool]:
    """The result of a call that takes a time limit, and whether it used that up."""
    seconds = clock.seconds_left
    if not isolated:
        return _timed(call, seconds)
    # A solver that stops by itself hands over its iterate, so its own limit comes sooner.
    own = max(0.8 * seconds - _OVERHEAD, seconds / 4)
    return call_isolated(partial(_timed, call, own), seconds)


def _timed(call: Callable[[float], Answer], seconds: float) -> tuple[Answer, bool]:
    clock = Clock(seconds)
    return call(seconds), clock.is_up


def call_isolated(function: Callable[[], Answer], seconds: float) -> Answer:
    """The result of a picklable call. Raises TimeoutError, or ChildProcessError if it dies."""
    command = [sys.executable, "-P", "-m", __name__]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    request, timeout = pickle.dumps(function), max(seconds, 0) if isfinite(seconds) else None
    with Popen(command, stdin=PIPE, stdout=PIPE, stderr=PIPE, env=environment) as child:
        # The child ends when its input does, and `communicate` closes that after writing.
        lifeline = os.dup(cast(IO[bytes], child.stdin).fileno())
        try:
            output, errors = child.communicate(request, timeout)
        except TimeoutExpired:
            raise TimeoutError("out of time") from None
        finally:
            child.kill()
            os.close(lifeline)
            child.wait()
    if child.returncode:
        last_words = errors.decode(errors="replace").strip().splitlines()[-1:]
        raise ChildProcessError(" ".join([f"exit status {child.returncode}", *last_words]))
    answer: Answer = pickle.loads(output)
    return answer


def _serve() -> None:
    receive, answers = connect()
    with answers:
        pickle.dump(receive()(), answers)
    os._exit(0)  # the listening thread holds a stream, which an orderly exit would wait for


if __name__ == "__main__":
    _serve()
