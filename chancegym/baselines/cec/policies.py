"""Yan and Reiffers-Masson's update, projection and hybrid policies, and a greedy policy."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.cec.task import task_of
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.options import flag, number
from chancegym.core.registry import Agent
from chancegym.solvers.fluid import FluidPlan, FluidPlanner


class ConvexAgent(ABC):
    """A policy on the convex model. If no solver gives a control, it plays `safe_control`."""

    def __init__(self, env: gym.Env[Any, Any], *, chance: bool = False) -> None:
        self._task = task_of(env.unwrapped)
        self._planner = FluidPlanner(self._task.model, chance=flag("chance", chance))
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._planner.forget()
        self._failures = 0

    def act(self, obs: Observation, info: Info) -> Any:
        step, state, arrivals = self._task.observe(obs)
        self._failed = False
        control = self._control(min(step, self._task.model.horizon - 1), state, arrivals)
        self._failures += self._failed or control is None
        if control is None:
            safe = self._task.safe_control
            control = safe(state, arrivals) if safe else np.zeros(self._task.model.n_controls)
        return self._task.action(control, state, arrivals)

    def statistics(self) -> dict[str, float]:
        """This episode's count of steps on which a solver failed."""
        return {"solver_failures": self._failures}

    @abstractmethod
    def _control(self, step: int, state: Floats, arrivals: Floats) -> Floats | None: ...


class ConvexGreedy(ConvexAgent):
    """The control with the most reward in this step alone.

    Args:
        env: An environment with a convex task.
        chance: Whether to keep the chance constraints too, as far as the hard ones allow.
    """

    def _control(self, step: int, state: Floats, arrivals: Floats) -> Floats | None:
        return self._planner.best_step(step, state, arrivals)


class Hybrid(ConvexAgent):
    """Project the plan's control, and plan again when `threshold` or more from the plan.

    Args:
        env: An environment with a convex task.
        threshold: A Euclidean distance over the state, the arrivals and the control: 0 or more, or
            inf. By default it is the task's.
        chance: Whether to keep the chance constraints too, as far as the hard ones allow.
    """

    def __init__(
        self, env: gym.Env[Any, Any], *, threshold: float | None = None, chance: bool = False
    ) -> None:
        super().__init__(env, chance=chance)
        threshold = self._task.threshold if threshold is None else threshold
        self._threshold = number("threshold", threshold, 0, finite=False)

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._plan: FluidPlan | None = None
        self._resolves = 0

    def statistics(self) -> dict[str, float]:
        """This episode's counters. The plan made before the episode is no re-solve."""
        return {"resolves": self._resolves, **super().statistics()}

    def _control(self, step: int, state: Floats, arrivals: Floats) -> Floats | None:
        if self._plan is None or step < self._plan.first_step:
            self._plan = self._planner.first_plan
        if self._plan is None:
            return self._replan(step, state, arrivals)

        planned_state, planned_arrivals, planned_control = self._plan.at(step)
        drift = math.hypot(math.dist(state, planned_state), math.dist(arrivals, planned_arrivals))
        if drift >= self._threshold:  # Too far already, whatever the projection would be.
            return self._replan(step, state, arrivals)
        nearest = self._planner.project(step, state, arrivals, planned_control)
        if (
            nearest is None
            or math.hypot(drift, math.dist(nearest, planned_control)) < self._threshold
        ):
            return nearest
        return self._replan(step, state, arrivals)

    def _replan(self, step: int, state: Floats, arrivals: Floats) -> Floats | None:
        self._resolves += 1
        plan = self._planner.plan(step, state, arrivals)
        if plan is not None:
            self._plan = plan
            return plan.at(step)[2]
        self._failed = True
        if self._plan is None:
            return self._planner.best_step(step, state, arrivals)
        return self._planner.project(step, state, arrivals, self._plan.at(step)[2])


class Update(Hybrid):
    """Solve the fluid problem at every step, and play its first control.

    Args:
        env: An environment with a convex task.
        chance: Whether to keep the chance constraints too, as far as the hard ones allow.
    """

    def __init__(self, env: gym.Env[Any, Any], *, chance: bool = False) -> None:
        super().__init__(env, threshold=0.0, chance=chance)


class Projection(Hybrid):
    """Solve the fluid problem once, and play the feasible control nearest to the plan's.

    Args:
        env: An environment with a convex task.
        chance: Whether to keep the chance constraints too, as far as the hard ones allow.
    """

    def __init__(self, env: gym.Env[Any, Any], *, chance: bool = False) -> None:
        super().__init__(env, threshold=math.inf, chance=chance)


#: The four policies by name, for a `Family`'s `agents`.
CEC_AGENTS: dict[str, Callable[..., Agent]] = {
    "greedy": ConvexGreedy,
    "cec-projection": Projection,
    "cec-hybrid": Hybrid,
    "cec-update": Update,
}
