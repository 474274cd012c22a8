"""Two threads that overlap must leave the process as they found it."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from flint import ctx
from threadpoolctl import threadpool_info, threadpool_limits

import polynum as pn
from polynum.common import threads
from polynum.common.threads import cores
from tests.conftest import CASES


def settings():
    blas = [library["num_threads"] for library in threadpool_info()]
    return list(warnings.filters), sys.stdout, sys.stderr, ctx.prec, blas


@pytest.mark.parametrize(
    "change",
    [
        threads.no_warnings,
        threads.one_blas_thread,
        threads.stdout_to_stderr,
        lambda: threads.precision(300),
    ],
)
def test_the_first_thread_in_is_the_first_out(change):
    """The order in which saving and restoring goes wrong."""
    with change():  # so that its imports are done
        pass
    entered, left = threading.Event(), threading.Event()

    def second():
        with change():
            entered.set()
            left.wait()

    with threadpool_limits(2):
        before, thread = settings(), threading.Thread(target=second)
        with change():
            thread.start()
            entered.wait(0.1)  # it may have to wait its turn
        left.set()
        thread.join()
        assert settings() == before


def test_other_threads_keep_their_warnings_and_their_output(capsys):
    def speak(text):
        print(text)
        warnings.warn(text, stacklevel=1)

    with pytest.warns() as heard, threads.no_warnings(), threads.stdout_to_stderr():
        speak("mine")
        ThreadPoolExecutor(1).submit(speak, "theirs").result()
    assert [str(warning.message) for warning in heard] == ["theirs"]
    assert capsys.readouterr() == ("theirs\n", "mine\n")


def test_solves_in_threads_give_their_own_answers(expected):
    jobs = [
        ("line-log", pn.Conic(solver="SCS")),
        ("line-alpha-2", pn.Conic("picos")),
        ("concave-quadratic", pn.Conic("picos")),
        ("example-1", "schmudgen"),
        ("example-1", pn.Schmudgen(backend="picos")),
        ("example-1", "branch-and-bound"),
        ("link-cost", "newton"),
    ]

    def solve(job):
        problem = pn.load(CASES / f"{job[0]}.toml")
        return pn.verify(problem, problem.solve(job[1], certify=True).certificate)

    alone = [solve(job).bound for job in jobs]
    before, interval = settings(), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        verdicts = list(ThreadPoolExecutor(4).map(solve, 2 * jobs))
    finally:
        sys.setswitchinterval(interval)
    assert settings() == before
    assert [verdict.bound for verdict in verdicts] == pytest.approx(2 * alone, abs=1e-5)
    values = [expected[name]["value"] for name, _ in jobs]
    assert [verdict.value for verdict in verdicts] == pytest.approx(2 * values, abs=1e-5)


def test_the_count_of_cores_can_be_set(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    own = cores()
    for text, count in {"3": 3, "0": 1, "many": own}.items():
        monkeypatch.setenv("NUMBA_NUM_THREADS", text)
        assert cores() == count >= 1
