"""Notice imports and compilation, which must count neither as a run's time nor as a hang."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from polynum.bench.execution.jobs import SETUP_SECONDS
from polynum.common.jit import native


class Loading:
    """`announce(seconds)` tells the parent how long to wait from now on."""

    def __init__(self, announce: Callable[[float], None]) -> None:
        self.imported = self.compiled = False
        self._announce, self._allowed = announce, SETUP_SECONDS
        self._depth = self._modules = 0
        native.watch(self._on_start, self._on_end)
        sys.meta_path.insert(0, self)

    def allow(self, seconds: float) -> None:
        self._allowed = seconds
        self._announce(seconds)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Afterwards, `imported` and `compiled` say what happened inside."""
        self.compiled, modules = False, len(sys.modules)
        yield
        self.imported = len(sys.modules) > modules

    def _on_start(self) -> None:
        self.compiled, self._depth = True, self._depth + 1
        if self._depth == 1:
            self._announce(SETUP_SECONDS + self._allowed)

    def _on_end(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._announce(self._allowed)

    def find_spec(self, *_: Any, **__: Any) -> None:
        """Called at each import. It finds nothing, and leaves that to the usual finders."""
        if self._depth == 0 and len(sys.modules) > self._modules:
            self._modules = len(sys.modules)
            self._announce(self._allowed)
