"""Yan and Reiffers-Masson's update, projection and hybrid policies, and a greedy policy."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.cec.forecast import Forecaster, check_forecast
from chancegym.baselines.cec.task import task_of
from chancegym.core.arrays import Floats, Info, Observation
from chancegym.core.options import flag, number
from chancegym.core.registry import Agent
from chancegym.solvers.fluid import FluidPlan, FluidPlanner


class ConvexAgent(ABC):
    """A policy on the convex model. If no solver gives a control, it plays `safe_control`."""

    def __init__(self, env: gym.Env[Any, Any], *, chance: bool = False) -> None:
        self._env = env.unwrapped
        self._task = task_of(self._env)
        self._planner = FluidPlanner(self._task.model, chance=flag("chance", chance))
        #: Whether it leans on a distribution that was learned from a log.
        self.samples_problem = bool(chance) and self._task.logged is not None
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._planner.forget()
        self._failures = 0
        self._begun = False

    def act(self, obs: Observation, info: Info) -> Any:
        step, state, arrivals = self._task.observe(obs)
        if step == 0 or not self._begun:
            self._begin_episode()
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

    def _begin_episode(self) -> None:
        # This waits for the first `act`, since the environment may be reset after the agent.
        self._begun = True
        if self._task.logged is not None:
            self._task = task_of(self._env)
            self._planner = self._planner.for_model(self._task.model)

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
        forecast: A function from the arrivals seen, (rows, arrivals), and a number of steps, to the
            arrivals expected in those steps; or its name as "module:function"; or "mean". By
            default it is the mean, and on a log the season and the last values seen.
        margin: Plan for this share more arrivals than the forecast, or fewer if it is negative.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        *,
        threshold: float | None = None,
        chance: bool = False,
        forecast: Any = None,
        margin: float = 0.0,
    ) -> None:
        super().__init__(env, chance=chance)
        threshold = self._task.threshold if threshold is None else threshold
        self._threshold = number("threshold", threshold, 0, finite=False)
        self._forecast = check_forecast(forecast, self._task)
        self._margin = number("margin", margin, -1)
        self.samples_problem = self._task.logged is not None

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._plan: FluidPlan | None = None
        self._resolves = 0

    def statistics(self) -> dict[str, float]:
        """This episode's counters. The plan made before the episode is no re-solve."""
        return {"resolves": self._resolves, **super().statistics()}

    def _begin_episode(self) -> None:
        super()._begin_episode()
        self._forecaster = Forecaster(self._task, self._forecast, self._margin)
        self._plan = None

    def _control(self, step: int, state: Floats, arrivals: Floats) -> Floats | None:
        self._forecaster.see(step, arrivals)
        if self._plan is None or step < self._plan.first_step:
            # A forecast needs something to go on, so its first plan waits for the first arrivals.
            self._plan = self._planner.first_plan if self._forecaster.uses_means else None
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
        plan = self._planner.plan(step, state, arrivals, self._forecaster.after(step))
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
        forecast: As for `cec-hybrid`.
        margin: As for `cec-hybrid`.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        *,
        chance: bool = False,
        forecast: Any = None,
        margin: float = 0.0,
    ) -> None:
        super().__init__(env, threshold=0.0, chance=chance, forecast=forecast, margin=margin)


class Projection(Hybrid):
    """Solve the fluid problem once, and play the feasible control nearest to the plan's.

    Args:
        env: An environment with a convex task.
        chance: Whether to keep the chance constraints too, as far as the hard ones allow.
        forecast: As for `cec-hybrid`.
        margin: As for `cec-hybrid`.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        *,
        chance: bool = False,
        forecast: Any = None,
        margin: float = 0.0,
    ) -> None:
        super().__init__(env, threshold=math.inf, chance=chance, forecast=forecast, margin=margin)


#: The four policies by name, for a `Family`'s `agents`.
CEC_AGENTS: dict[str, Callable[..., Agent]] = {
    "greedy": ConvexGreedy,
    "cec-projection": Projection,
    "cec-hybrid": Hybrid,
    "cec-update": Update,
}
