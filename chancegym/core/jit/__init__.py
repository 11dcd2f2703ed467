"""Decorators that compile functions with numba. A compiled function is called a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from chancegym.core.jit.dispatch import Kernel, compile_lazily
from chancegym.core.jit.uncompiled import QuickStart

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **flags: Any) -> F:
    return cast(F, compile_lazily(function, **flags))


def kernel(function: F) -> F:
    """Compile `function` on first use, and keep the machine code on disk."""
    return _compile(function, _nrt=True)


def inline(function: F) -> F:
    """Compile a small kernel that is inlined into its callers, for the hottest loops."""
    return _compile(function, _nrt=True, forceinline=True)


def stepper(function: F) -> F:
    """Compile an environment's step kernel, or a part of one, without reference counting.

    Counting the references to every view of an array makes a step six times slower. Without it,
    a kernel must not allocate an array, return one, or receive a new one from a call (which would
    leak). The kernels that it calls may allocate arrays for their own use.
    """
    return _compile(function, _nrt=False, forceinline=True)


def views(function: F) -> F:
    """Compile a kernel that returns views of its arguments. Even a `stepper` may call it.

    numba inlines it before compiling, so it counts references only if its caller does.
    """
    return _compile(function, _nrt=True, inline="always")


def quick_start(compiled: F) -> F:
    """Let a kernel run as plain Python until another process has compiled it; see `QuickStart`."""
    return cast(F, QuickStart(compiled)) if isinstance(compiled, Kernel) else compiled


def specialize(function: Callable[..., Any], *example: Any) -> Callable[..., Any] | None:
    """Return the kernel compiled for the types of the arguments in `example`.

    Calling it skips numba's type dispatch, so the caller must pass exactly those types. It is None
    while a `quick_start` kernel still runs as Python.
    """
    if isinstance(function, QuickStart):
        return specialize(function.kernel, *example) if function.kernel.overloads else None
    if not isinstance(function, Kernel):
        return function
    compiled: Callable[..., Any] = function.compile(tuple(map(numba.typeof, example)))
    return compiled
