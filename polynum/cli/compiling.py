"""`polynum compile`."""

from polynum.cli import console
from polynum.common.kernel_cache import NO_FOLDER, writable_folder
from polynum.common.progress import status_line
from polynum.report import plain


def compile() -> int:
    """Build the machine code now, so that no later run waits for the compiler."""
    from polynum.search.compiler import build

    if (folder := writable_folder()) is None:
        return console.fail(NO_FOLDER.removeprefix("polynum: "))
    with status_line() as show:
        build(lambda part: show(f"compiling: {part}"))
    print(f"the compiled code is in {plain(folder, limit=None)}")
    return 0
