"""Dynamics that are written for a batch, with a column for each environment.

Such a family writes `step_batch` alone, with its innermost loops over the environments, so that
they use the processor's vector instructions. The kernel takes the number of environments from
`times`, and leaves any further columns alone: they may be another thread's.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats, Mask, Observation
from chancegym.core.jit import stepper
from chancegym.envs.kernel import NOT_STARTED

#: A number for each environment: an array, or a tuple of one for the single environment.
PerEnv = Any

_Kernel = Callable[..., None]
# A placeholder: `as_batch_of_one` gives the function below a family's kernel under this name.
_step_batch: Any = None


def _step_one(
    model: Any,
    key: rng.Key,
    time: int,
    state: Floats,
    action: Floats,
    obs: Observation,
    mask: Mask,
    report: Floats,
) -> None:
    # A tuple's length is known to the compiler, which drops the loops.
    _step_batch(
        model,
        (key,),
        (np.int64(time),),
        state.reshape(len(state), 1),
        action.reshape(1, len(action)),
        obs.reshape(len(obs), 1),
        mask,
        report.reshape(len(report), 1),
    )


def as_batch_of_one(step_batch: _Kernel) -> tuple[_Kernel, _Kernel]:
    """Return the `start` and `step` of a single environment with `Box` actions, and so no mask.

    As in `batched`, the new kernel gets the given one as a global, so that numba can cache it.
    """
    scope = {"__name__": step_batch.__module__, "np": np, "_step_batch": step_batch}
    source = FunctionType(_step_one.__code__, scope)
    source.__qualname__ = f"{step_batch.__module__}.step"
    step = stepper(source)

    def start(model: Any, key: rng.Key, state: Floats, *outputs: Any) -> None:
        ignored_action = np.zeros(len(state))  # no action is longer than the state
        step(model, key, NOT_STARTED, state, ignored_action, *outputs)

    return start, step
