import os
import pickle
import subprocess
import sys
import time
from functools import partial

import pytest

from polynum.concave.conic.isolation import call_isolated


def test_a_busy_child_ends_when_its_parents_pipe_closes():
    command = [sys.executable, "-m", "polynum.concave.conic.isolation"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as child:
        try:
            child.communicate(pickle.dumps(partial(time.sleep, 600)), timeout=60)
        finally:
            child.kill()
    assert child.returncode == 1


def test_what_a_child_prints_stays_out_of_its_answer():
    assert call_isolated(partial(os.write, 1, b"noise"), 60) == 5


def test_a_child_that_fails_says_why():
    with pytest.raises(ChildProcessError, match="ZeroDivisionError"):
        call_isolated(partial(divmod, 1, 0), 60)
