"""The adapter between an environment and its convex model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np

from chancegym.core.arrays import Floats, Observation
from chancegym.core.errors import OptionError
from chancegym.core.registry import import_families_of
from chancegym.envs.demand.env import DemandEnv
from chancegym.solvers.fluid import ConvexModel

# Chance constraints are tightened by this share, so that they still hold for the float32 action.
CHANCE_MARGIN = 1e-5

#: Maps the arrivals seen so far, (rows, arrivals), and a number of steps, to those expected next.
Forecast = Callable[[Floats, int], Any]


@dataclass(frozen=True, kw_only=True)
class LoggedEpisode:
    """What a task adds when its arrivals are replayed from a log. It holds for one episode.

    Attributes:
        past: The arrivals before the episode, in shape (rows, arrivals).
        forecast: The default forecast, for rows that continue `past`.
        hindsight: Returns the episode's own arrivals, (horizon, arrivals). Only the bound calls it.
        noisy: Whether the state has noise that the log does not fix.
    """

    past: Floats
    forecast: Forecast
    hindsight: Callable[[], Any]
    noisy: bool


@dataclass(frozen=True, kw_only=True)
class ConvexTask:
    """A convex model, with the maps from observations to states and from controls to actions.

    Attributes:
        model: The problem.
        observe: Maps an observation to `(step, state, arrivals)`: the step from 0, and two vectors.
        action: Maps `(control, state, arrivals)` to the environment's action.
        safe_control: Maps `(state, arrivals)` to a feasible control, for when every solver fails.
            None stands for zeros.
        threshold: The default `threshold` of `cec-hybrid`.
        least_arrival: A forecast below this is raised to it.
        logged: For an episode of a log. The task is then asked for again in each episode, and must
            keep its units, and the stage that each phase stands for.
    """

    model: ConvexModel
    observe: Callable[[Observation], tuple[int, Floats, Floats]]
    action: Callable[[Floats, Floats, Floats], Any]
    safe_control: Callable[[Floats, Floats], Floats] | None = None
    threshold: float = 1.0
    least_arrival: float = -math.inf
    logged: LoggedEpisode | None = None


def task_of(env: Any) -> ConvexTask:
    """Return the convex task of an unwrapped environment.

    Raises:
        OptionError: If it has no `convex_task()` method, and no task is registered for its class.
    """
    import_families_of(env)
    return task_by_class(env)


@singledispatch
def task_by_class(env: Any) -> ConvexTask:
    """Call `env.convex_task()`, unless a task is registered for the environment's class.

    The suite's environments import no solver, so their families register their tasks here.
    """
    if not hasattr(env, "convex_task"):
        raise OptionError(f"{type(env).__name__} needs a convex_task() method for the CEC agents")
    task: ConvexTask = env.convex_task()
    return task


def logged_episode(env: DemandEnv[Any], *, noisy: bool) -> LoggedEpisode | None:
    """Return the present episode of an environment's demand log, or None if demand is drawn."""
    if (episode := env.demand_episode) is None:
        return None
    return LoggedEpisode(
        past=episode.past, forecast=episode.forecast, hindsight=env.hindsight_demand, noisy=noisy
    )


def share_action(part: Floats, whole: Floats) -> Observation:
    """Return the action that asks for `part` of `whole`: -1 for none of it and 1 for all."""
    share = np.divide(part, whole, out=np.zeros(np.shape(part)), where=whole > 0)
    return (2.0 * np.clip(share, 0.0, 1.0) - 1.0).astype(np.float32).ravel()
