"""numba's dispatcher, with a cheaper twin for calls from other kernels."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
from numba.core.registry import CPUDispatcher

from chancegym.core.jit.cache import use_named_files


class Kernel(CPUDispatcher):
    """A compiled function. Python calls this dispatcher, and other kernels call its twin.

    The twin has no code that converts Python's objects, which spares 30% of the time to compile.
    """

    @cached_property
    def twin(self) -> Any:
        options = {**self.targetoptions, "no_cpython_wrapper": True}
        return CPUDispatcher(self.py_func, targetoptions=options)

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self.twin)


def compile_lazily(function: Callable[..., Any], **flags: Any) -> Any:
    """Return a `Kernel` that is compiled on first use, and cached on disk where that can be."""
    if numba.config.DISABLE_JIT:
        return function
    # Python's error model tests every divisor for zero, which stops loops from vectorizing.
    flags |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(function, **flags)
    compiled.__class__ = Kernel
    try:
        compiled.enable_caching()
    except RuntimeError:
        return compiled  # neither the package's folder nor the user's cache can be written
    use_named_files(compiled)
    return compiled
