"""The project's own benchmarks. `python -m benchmarks` writes them to docs/figures.md.

Each other module here is a suite: a `TITLE`, and `measure(quick)`, which yields the paragraphs,
tables and pictures of its section. With `quick` it runs tiny sizes, only to show that it works.
"""

from benchmarks._examples import run_example
from benchmarks._parts import Part, Picture, Table, duration, times
from benchmarks._timing import command_seconds, timed

__all__ = [
    "Part",
    "Picture",
    "Table",
    "command_seconds",
    "duration",
    "run_example",
    "timed",
    "times",
]
