"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from chancegym.core.jit.sources import digest_with_imports

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **flags: Any) -> F:
    # NumPy's error model drops the test for a zero divisor, which keeps loops from vectorizing.
    try:
        compiled = numba.njit(function, cache=True, error_model="numpy", **flags)
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written: compile in memory.
        return cast(F, numba.njit(function, error_model="numpy", **flags))
    # numba judges its cache by the kernel's own file, so after an upgrade it would go on running
    # the old code of kernels that this one calls. It has no public way to name other files.
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None and hasattr(index, "_source_stamp"):
        index._source_stamp = (index._source_stamp, digest_with_imports(function.__module__))
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile `function` on first use, and keep the machine code on disk."""
    return _compile(function, _nrt=True)


def inline(function: F) -> F:
    """Compile a small kernel that is merged into its callers, for the hottest loops."""
    return _compile(function, _nrt=True, forceinline=True)


def stepper(function: F) -> F:
    """Compile an environment's step kernel, or a part of one, without reference counting.

    Counting the references to every view of an array made a step six times slower. The price:
    such a kernel returns no array, and neither makes one nor gets a new one from a call (which
    would leak). The kernels that it calls may make arrays for their own use.
    """
    return _compile(function, _nrt=False, forceinline=True)


def views(function: F) -> F:
    """Compile a kernel that only returns views of its arguments, and is safe to call anywhere.

    Its source is merged into each caller, so it counts references exactly if the caller does.
    """
    return _compile(function, _nrt=True, inline="always")


def specialize(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """Return the kernel's machine code for arguments typed as `example`.

    Calling it skips numba's type dispatch, so the caller must keep to those very types.
    """
    if not isinstance(function, numba.core.dispatcher.Dispatcher):
        return function
    compiled: Callable[..., Any] = function.compile(tuple(map(numba.typeof, example)))
    return compiled
