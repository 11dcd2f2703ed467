"""One line on standard error, once compiling has kept the user waiting."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event

from chancegym.core.jit.dispatch import Kernel

_MESSAGE = "chancegym: compiling kernels. This happens once, and may take half a minute."
_PATIENCE = 1.0  # seconds


class _Notice(event.Listener):
    """Adds up the time spent on compiling our kernels. Loading them from the cache is no event."""

    def __init__(self) -> None:
        self.said = False
        self.marker: Path | None = None
        self._waited = 0.0
        self._under_way: list[ExitStack] = []

    def on_start(self, compiling: Any) -> None:
        if isinstance(compiling.data["dispatcher"], Kernel):
            self._under_way.append(stack := ExitStack())
            stack.enter_context(self.waiting())

    def on_end(self, compiling: Any) -> None:
        if isinstance(compiling.data["dispatcher"], Kernel):
            self._under_way.pop().close()

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Count the time in this block as a wait for the compiler."""
        timer, began = (
            threading.Timer(max(_PATIENCE - self._waited, 0), self._say),
            time.monotonic(),
        )
        timer.daemon = True
        if not self.said:
            timer.start()
        try:
            yield
        finally:
            timer.cancel()
            self._waited += time.monotonic() - began

    def _say(self) -> None:
        first, self.said = not self.said, True
        with suppress(OSError, ValueError):  # another worker has said it, or stderr is closed
            if self.marker is not None:
                self.marker.touch(exist_ok=False)
            if first and sys.stderr is not None:
                print(_MESSAGE, file=sys.stderr, flush=True)


#: Processes that set its `marker` to one path, which does not exist yet, say it once between them.
NOTICE = _Notice()
event.register("numba:compile", NOTICE)
