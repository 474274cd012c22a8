"""Machine code on disk, one file to a key. What is loaded gets run, so its writers matter."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from polynum.common.files import write_atomically

COMPILING = "compiling machine code, once only; until that ends, solves are slower or wait for it"
NO_FOLDER = (
    "no folder can keep compiled code, so each run compiles anew; "
    "set NUMBA_CACHE_DIR to one that you alone can write"
)
_PACKAGE = Path(__file__).parents[2]


def read(key: str) -> bytes | None:
    """The content that was written under this key, if a whole and trusted copy is left."""
    for folder in _folders():
        with suppress(OSError):
            if _is_trusted(folder.stat()):
                with open(folder / key, "rb") as file:
                    seal, content = file.read(32), file.read()
                    if _is_trusted(os.fstat(file.fileno())) and seal == _seal(key, content):
                        return content
    return None


def write(key: str, content: bytes) -> None:
    with suppress(OSError):
        if folder := writable_folder():
            write_atomically(folder / key, _seal(key, content) + content, mode=0o644)
            return
    tell(NO_FOLDER)


def writable_folder() -> Path | None:
    """Where new machine code goes; None if it can't be kept."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
            if _is_trusted(folder.stat()):
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


@cache
def tell(notice: str) -> None:
    """Each notice is given once."""
    print(f"polynum: {notice}", file=sys.stderr, flush=True)


def _folders() -> Iterator[Path]:
    """Where machine code may lie, in order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "polynum")
        return
    yield _PACKAGE / "__pycache__" / "kernels"
    from platformdirs import user_cache_path

    with suppress(RuntimeError):  # a user without a home gets this, or a bare ~
        if (own := user_cache_path("polynum", appauthor=False)).is_absolute():
            yield own
    with suppress(OSError, AttributeError):
        if not (last := Path(tempfile.gettempdir(), f"polynum-{os.getuid()}")).is_symlink():
            yield last


def _is_trusted(status: os.stat_result) -> bool:
    """Whether only this user, root or the install's owner can write it: each can run code here."""
    if not hasattr(os, "geteuid"):  # Windows has no such bits
        return True
    install = next(path for path in (_PACKAGE, *_PACKAGE.parents) if path.exists())  # or its zip
    return status.st_uid in (os.geteuid(), 0, install.stat().st_uid) and not status.st_mode & 0o022


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
