"""The fluid bound of any environment with a convex task."""

from typing import Any
from weakref import WeakKeyDictionary

import gymnasium as gym

from chancegym.baselines.cec.task import task_of
from chancegym.core.bounds import Bound
from chancegym.solvers.fluid import ConvexModel, FluidPlanner

_bounds: WeakKeyDictionary[Any, Bound] = WeakKeyDictionary()


def fluid_bound(env: gym.Env[Any, Any]) -> Bound:
    """Return the optimum with all noise replaced by its mean, which bounds the expected reward.

    It is certified from the solver's dual. If that fails, it is NaN and its note says so.

    Args:
        env: An environment with a convex task. The bound is the same for all of its episodes.

    Raises:
        OptionError: If it has no convex task, a stage is not convex, or the problem has no optimum.
    """
    env = env.unwrapped
    if env not in _bounds:
        _bounds[env] = _bound_of(task_of(env).model)
    return _bounds[env]


def _bound_of(model: ConvexModel) -> Bound:
    note = "the fluid problem, without chance constraints"
    return FluidPlanner(model).certify().to_bound("expectation", note, has_ratio=model.has_ratio)
