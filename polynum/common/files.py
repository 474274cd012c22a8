"""Writing a file so that a failure never leaves half of it."""

import os
import shutil
from functools import partial
from pathlib import Path


def write_atomically(
    path: str | os.PathLike[str], content: str | bytes, mode: int | None = None
) -> None:
    """Replace the file by `content` (text as UTF-8), or raise OSError and leave it as it was.

    The file keeps its permissions, unless `mode` gives the most that it may have.
    """
    data = content.encode() if isinstance(content, str) else content
    if os.path.exists(path) and not os.path.isfile(path):
        Path(path).write_bytes(data)  # a pipe or a device can't be replaced
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{os.urandom(8).hex()}.part")
    try:
        with open(draft, "xb", opener=partial(os.open, mode=mode or 0o666)) as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if mode is None and target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)
