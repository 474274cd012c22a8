"""`polynum compile`."""

from polynum.cli import console
from polynum.common import jit
from polynum.common.jit.cache import NO_FOLDER, writable_folder
from polynum.common.progress import status_line
from polynum.report import plain


def compile() -> int:
    """Build the machine code now, so that no later run waits for the compiler."""
    if (folder := writable_folder()) is None:
        return console.fail(NO_FOLDER)
    with status_line() as show:
        jit.build(lambda group: show(f"compiling: {group}"))
    print(f"the compiled code is in {plain(folder, limit=None)}")
    return 0
