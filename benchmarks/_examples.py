"""Running the scripts in examples/, so that the manual shows what they really give."""

import contextlib
import io
import runpy
import sys
import tempfile
from pathlib import Path
from typing import Any

_EXAMPLES = Path(__file__).parent.parent / "examples"


def run_example(name: str, *arguments: str) -> dict[str, Any]:
    """The script's variables. It runs quietly, in a scratch folder."""
    script, before = str(_EXAMPLES.resolve() / name), sys.argv
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        sys.argv = [script, *arguments]
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                return runpy.run_path(script, run_name="__main__")
        finally:
            sys.argv = before
