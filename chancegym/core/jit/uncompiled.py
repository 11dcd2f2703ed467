"""A kernel that starts at once as plain Python, while another process compiles it."""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numba
import numpy as np

from chancegym.core.jit.dispatch import Kernel
from chancegym.core.jit.notice import NOTICE

# Uncompiled, a call is some 500 times slower. A program that makes more is better off waiting.
_MOST_UNCOMPILED_CALLS = 1000

_COMPILER = """
import pickle, pkgutil, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
name, signature = pickle.load(sys.stdin.buffer)
pkgutil.resolve_name(name).kernel.compile(signature)
"""


class QuickStart:
    """Calls a kernel, or while that is not in the cache yet, its source.

    Use it only on a kernel that a test holds to the same bits in both forms. Other kernels cannot
    call it.
    """

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._compiler: subprocess.Popen[bytes] | None = None
        self._calls_left = _MOST_UNCOMPILED_CALLS

    def __call__(self, *arguments: Any) -> Any:
        return (self.kernel if self.kernel.overloads else self._first_calls)(*arguments)

    def _first_calls(self, *arguments: Any) -> Any:
        if self._compiler is None and self._is_missing_from_cache():
            self._compiler = self._start_compiler(tuple(map(numba.typeof, arguments)))
        if self._compiler is not None and self._compiler.poll() is None:
            if self._calls_left:
                self._calls_left -= 1
                return self.uncompiled(*arguments)
            with NOTICE.waiting():
                self._compiler.wait()
        return self.kernel(*arguments)  # it compiles here, if the other process could not

    def uncompiled(self, *arguments: Any) -> Any:
        """Run the kernel's source."""
        with np.errstate(all="ignore"):  # integers wrap around, and 1 / 0 is infinite
            return _uncompiled(self.kernel)(*map(_with_record_attributes, arguments))

    def _is_missing_from_cache(self) -> bool:
        files = getattr(self.kernel._cache, "_cache_file", None)
        return files is not None and not files.has_any()

    def _start_compiler(self, signature: Any) -> "subprocess.Popen[bytes] | None":
        function = self.kernel.py_func
        task = f"{function.__module__}:{function.__qualname__}", signature
        if getattr(sys, "frozen", False) or not sys.executable:
            return None
        with suppress(OSError):
            quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            command = [sys.executable, "-P", "-c", _COMPILER]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, **quiet)
            atexit.register(_end, process, os.getpid())
            assert process.stdin is not None
            with process.stdin as pipe:
                pipe.write(pickle.dumps(sys.path) + pickle.dumps(task))
            return process
        return None


def _end(process: "subprocess.Popen[bytes]", parent: int) -> None:
    if os.getpid() == parent:
        process.kill()
        process.wait()


def _with_record_attributes(value: Any) -> Any:
    """Return an argument whose records have their fields as attributes, as they do in a kernel."""
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_with_record_attributes, value))
    return (
        value.view(np.recarray) if getattr(getattr(value, "dtype", None), "names", None) else value
    )


@cache
def _uncompiled(kernel: Kernel) -> Callable[..., Any]:
    """Return a kernel's source, which calls the sources of other kernels in turn."""
    source = kernel.py_func
    names = source.__code__.co_names
    scope = {
        name: _plain(value, names)
        for name, value in source.__globals__.items()
        if name in (*names, "__builtins__")
    }
    return FunctionType(source.__code__, scope, source.__name__, source.__defaults__)


def _plain(value: Any, names: tuple[str, ...]) -> Any:
    if isinstance(value, Kernel):
        return _uncompiled(value)
    if isinstance(value, ModuleType) and value.__name__.startswith("chancegym."):
        return SimpleNamespace(**{k: _plain(v, ()) for k, v in vars(value).items() if k in names})
    return value
