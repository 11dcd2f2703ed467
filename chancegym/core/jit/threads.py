"""One thread's share of a call to a `step_batch` kernel, run without Python's global lock.

Waking a sleeping thread takes about as long as a step of 1,024 environments. So the threads tell
each other how far they are through counters, which they watch for a moment before they sleep.
"""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

from numba import types
from numba.extending import intrinsic

from chancegym.core.arrays import Ints, Keys
from chancegym.core.jit import stepper, views
from chancegym.core.jit.dispatch import compile_lazily

_LOOKS = 2**19  # at a counter, before a thread gives up: about a fifth of a millisecond

# Placeholders: `share_kernel` gives `_step_share` its own values under these names.
_step_batch: Any = None
_share_of: Any = None


@cache
def share_kernel(step_batch: Any, in_columns: bool) -> Callable[..., None]:
    """Return `_step_share` for a family's kernel, which it gets as a global so as to be cached."""
    module = step_batch.py_func.__module__
    scope = {**globals(), "__name__": module, "_step_batch": step_batch}
    scope["_share_of"] = _columns if in_columns else _rows
    source = FunctionType(_step_share.__code__, scope)
    source.__qualname__ = f"{module}.step_share"
    compiled: Callable[..., None] = compile_lazily(source, _nrt=False, nogil=True)
    return compiled


def _step_share(
    progress: Ints,
    thread: int,
    done: int,
    model: Any,
    keys: Keys,
    times: Ints,
    states: Any,
    actions: Any,
    obs: Any,
    masks: Any,
    reports: Any,
) -> None:
    """Step this thread's environments.

    `progress[thread]` becomes `done - 1` as it begins and `done` as it ends, and `done` rises by 2
    from call to call. Thread 0 then waits for the others. Any other waits for the one before it to
    begin the next call, since Python's lock is free at that moment.
    """
    _post(progress, thread, done - 1)
    first, last = len(keys) * thread // len(progress), len(keys) * (thread + 1) // len(progress)
    _step_batch(
        model,
        keys[first:last],
        times[first:last],
        _share_of(states, first, last),
        actions[first:last],
        _share_of(obs, first, last),
        _share_of(masks, first, last),
        _share_of(reports, first, last),
    )
    _post(progress, thread, done)
    if thread == 0:
        for other in range(1, len(progress)):
            _watch(progress, other, done)
    else:
        _watch(progress, thread - 1, done + 1)


@stepper
def has_reached(progress: Ints, value: int) -> bool:
    """Return whether every thread has posted `value`. What they wrote before is then visible."""
    reached = True
    for thread in range(len(progress)):
        reached &= _read(progress, thread) >= value
    return reached


@stepper
def _watch(progress: Ints, thread: int, value: int) -> None:
    for _ in range(_LOOKS):
        if _read(progress, thread) >= value:
            break


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of the entry of the first argument at the second, counted through its memory."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def _read(typing: Any, counters: Any, index: Any) -> Any:
    """Read a counter atomically, so that the compiler does so each time."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.intp), generate


@intrinsic
def _post(typing: Any, counters: Any, index: Any, value: Any) -> Any:
    """Write a counter atomically, after all that this thread wrote before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store_atomic(arguments[2], address, "release", 8)
        return context.get_dummy_value()

    return types.none(counters, types.intp, types.int64), generate


@intrinsic
def _columns(typing: Any, array: Any, first: Any, last: Any) -> Any:
    """A matrix of the same shape that begins at column `first`. Use only `last - first` columns.

    A slice would lose the type of a contiguous array, and the loops their vector instructions.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        moved = context.make_array(array)(context, builder, arguments[0])
        moved.data = _address(context, builder, signature, arguments)
        return moved._getvalue()

    return array(array, types.intp, types.intp), generate


@views
def _rows(array: Any, first: int, last: int) -> Any:
    return array[first:last]
