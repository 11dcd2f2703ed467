"""Measurements of the CEC policies that need each step's state, which `compare` does not keep."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.cec.task import ConvexTask, task_of
from chancegym.baselines.factory import make_agent
from chancegym.core.arrays import Floats
from chancegym.solvers.fluid import FluidPlan, FluidPlanner

_DIFFERENCE_STEP = 1e-2


def noise_prices(env: Any) -> Floats:
    """Return the gradient of the fluid value in the state and the arrivals, a row for each step."""
    model = task_of(env.unwrapped).model
    planner = FluidPlanner(model)
    plan = _solved(planner.first_plan)
    offsets = _DIFFERENCE_STEP * np.eye(model.n_states + model.n_arrivals)
    prices = np.empty((model.horizon, len(offsets)))
    for step in range(model.horizon):
        point = np.concatenate(plan.at(step)[:2])
        for entry, offset in enumerate(offsets):
            more, less = (
                _solved(planner.plan(step, *np.split(moved, [model.n_states]))).value
                for moved in (point + offset, point - offset)
            )
            prices[step, entry] = (more - less) / (2.0 * _DIFFERENCE_STEP)
    return prices


def controlled_rewards(env: gym.Env[Any, Any], name: str, seeds: range, prices: Floats) -> Floats:
    """Return each NetworkUtility episode's reward minus a control variate: `prices` × the noise.

    The noise has mean 0, so the mean is still the policy's expected reward. The control variate
    removes the spread of order sigma, which would hide a gap of order sigma squared.
    """
    base: Any = env.unwrapped
    agent, task, problem = make_agent(name, env), task_of(base), base.problem
    rewards = np.zeros(len(seeds))
    for episode, seed in enumerate(seeds):
        obs, info = env.reset(seed=seed)
        agent.reset(seed=seed)
        expected = problem.start
        for step in range(problem.horizon):
            _, occupied, demand = task.observe(obs)
            noise_value = prices[step] @ np.concatenate(
                [occupied - expected, demand - problem.mean_demand]
            )
            action = agent.act(obs, info)
            expected = problem.retention * (occupied + demand * (action + 1.0) / 2.0)
            obs, reward, _, _, info = env.step(action)
            rewards[episode] += float(reward) - noise_value
    return rewards


def one_step_distances(env: gym.Env[Any, Any], seeds: range) -> Floats:
    """Play `cec-update`, and return each step's distance from the previous step's plan.

    This is the distance that `cec-hybrid` compares with its threshold.
    """
    task: ConvexTask = task_of(env.unwrapped)
    planner, distances = FluidPlanner(task.model), []
    for seed in seeds:
        obs, _ = env.reset(seed=seed)
        plan = _solved(planner.first_plan)
        for _ in range(task.model.horizon):
            step, state, arrivals = task.observe(obs)
            nearest = planner.project(step, state, arrivals, plan.at(step)[2])
            if nearest is not None:
                seen = np.concatenate([state, arrivals, nearest])
                distances.append(math.dist(seen, np.concatenate(plan.at(step))))
            plan = _solved(planner.plan(step, state, arrivals))
            obs, *_ = env.step(task.action(plan.at(step)[2], state, arrivals))
    return np.array(distances)


def _solved(plan: FluidPlan | None) -> FluidPlan:
    if plan is None:
        raise RuntimeError("the solver failed on a preset's fluid problem")
    return plan
