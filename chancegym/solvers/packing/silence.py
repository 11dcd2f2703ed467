"""Keep what a solver's C code prints out of standard output, where it would break `--json`."""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Iterator

_STDOUT, _STDERR = 1, 2
_C_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
# File descriptors belong to the process, so two threads must not swap them at once.
_LOCK = threading.RLock()


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Send the process's standard output to standard error for a while.

    `hideOutput` is not enough: SCIP's LP solver and its interrupt handler print directly.
    """
    with _LOCK, contextlib.ExitStack() as undo:
        _C_LIBRARY.fflush(None)
        with contextlib.suppress(OSError):  # a process may have no standard streams
            saved = os.dup(_STDOUT)
            undo.callback(os.close, saved)
            os.dup2(_STDERR, _STDOUT)
            undo.callback(os.dup2, saved, _STDOUT)
            undo.callback(_C_LIBRARY.fflush, None)
        yield
