"""The fluid bound of any environment with a convex task."""

from typing import Any
from weakref import WeakKeyDictionary

import gymnasium as gym

from chancegym.baselines.cec.task import task_of
from chancegym.core.bounds import Bound
from chancegym.solvers.fluid import fluid_value

_bounds: WeakKeyDictionary[Any, Bound] = WeakKeyDictionary()


def fluid_bound(env: gym.Env[Any, Any]) -> Bound:
    """Return the optimum with all noise replaced by its mean, which bounds the expected reward.

    Args:
        env: An environment with a convex task. The bound is the same for all of its episodes.

    Raises:
        OptionError: If it has no convex task, a stage is not convex, or the problem has no optimum.
    """
    env = env.unwrapped
    if env not in _bounds:
        value = fluid_value(task_of(env).model)
        _bounds[env] = Bound(value, "expectation", "the fluid problem, without chance constraints")
    return _bounds[env]
