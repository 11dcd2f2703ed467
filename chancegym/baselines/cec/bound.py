"""The fluid bound of any environment with a convex task."""

from dataclasses import replace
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
        env: An environment with a convex task. The bound is the same for all of its episodes,
            except on a log. There it takes the present episode's own arrivals, and holds in
            hindsight if nothing else is random.

    Raises:
        OptionError: If it has no convex task, a stage is not convex, or the problem has no optimum.
    """
    env = env.unwrapped
    if env in _bounds:
        return _bounds[env]
    task = task_of(env)
    if task.logged is None:
        _bounds[env] = _bound_of(task.model, "expectation", "the fluid problem")
        return _bounds[env]
    model = replace(task.model, mean_arrivals=task.logged.hindsight())
    kind = "expectation" if task.logged.noisy else "hindsight"
    return _bound_of(model, kind, "the fluid problem on the episode's own demand")


def _bound_of(model: ConvexModel, kind: str, method: str) -> Bound:
    note = f"{method}, without chance constraints"
    return FluidPlanner(model).certify().to_bound(kind, note, has_ratio=model.has_ratio)
