"""The status line shows on a terminal, and stays out of pipes unless it is asked for."""

import io
import sys
import threading

from polynum.common import progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        self.drawn.set()


def test_quiet_in_a_pipe(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.status_line() as show:
        show("working")
    assert capsys.readouterr() == ("", "")


def test_logs_to_a_pipe_when_asked(capsys):
    with progress.status_line(True) as show:
        show("first")
        show("last")
    out, err = capsys.readouterr()
    assert (out, err.endswith("] last\n"), "\r" in err) == ("", True, False)


def test_short_work_leaves_a_terminal_alone(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "QUIET_SECONDS", 3600)
    with progress.status_line() as show:
        show("working")
    assert terminal.getvalue() == ""


def test_long_work_shows_plain_text_and_clears_it(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.status_line() as show:
        show("reading \x1b[31m")
        assert terminal.drawn.wait(60)
    *_, status, blank, rest = terminal.getvalue().split("\r")
    assert status.rstrip().endswith("reading  [31m")
    assert (blank, rest) == (" " * len(status), "")
